# Han et al. (2016), table 5, configuration A. The counties are our choice: three circles round Albany that hold
# 2.3% of the population, as theirs do. The paper gives no total; with 30,000 cases each circle expects about 230.
model: poisson
geography: {file: northeast/northeast.csv, id: id}
total: 30000
clusters:
  - {ids: [NYChenango, NYCortland, NYBroome, NYMadison, NYOtsego], effect: 1.46}
  - {ids: [NHCheshire, VTWindham, NHHillsborough], effect: 1.46}
  - {ids: [NYUlster, NYDutchess, NYGreene], effect: 1.46}
datasets: 1000
