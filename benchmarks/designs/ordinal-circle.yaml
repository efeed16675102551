# Kim and Jung (2017), table 2, scenario A.
model: ordinal
geography: {file: seoul/seoul-25.geojson, id: code}
total: 2000
background: [0.25, 0.25, 0.25, 0.25]
clusters:
  - {ids: [11220, 11230, 11240], effect: [0.10, 0.30, 0.30, 0.30], total: 200}
datasets: 1000
