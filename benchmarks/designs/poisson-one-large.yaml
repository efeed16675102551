# Han et al. (2016), table 5, configuration A. The counties are our choice: the 57 nearest to Washington County, NY,
# which hold Albany and 14.3% of the population (theirs hold 14.7%). The total is that of poisson-three-small.
model: poisson
geography: {file: northeast/northeast.csv, id: id}
total: 30000
clusters:
  - effect: 1.18
    ids: [
      CTHartford, CTLitchfield, CTTolland, CTWindham, MABerkshire, MAFranklin, MAHampden, MAHampshire, MAMiddlesex,
      MAWorcester, NHBelknap, NHCarroll, NHCheshire, NHGrafton, NHHillsborough, NHMerrimack, NHRockingham,
      NHStrafford, NHSullivan, NYAlbany, NYChenango, NYClinton, NYColumbia, NYDelaware, NYDutchess, NYEssex,
      NYFranklin, NYFulton, NYGreene, NYHamilton, NYHerkimer, NYLewis, NYMadison, NYMontgomery, NYOneida, NYOtsego,
      NYRensselaer, NYSaratoga, NYSchenectady, NYSchoharie, NYSt.Lawrence, NYUlster, NYWarren, NYWashington,
      VTAddison, VTBennington, VTCaledonia, VTChittenden, VTFranklin, VTGrandIsle, VTLamoille, VTOrange, VTOrleans,
      VTRutland, VTWashington, VTWindham, VTWindsor
    ]
datasets: 1000
