# Kim and Jung (2017), table 3. The districts are our choice: an arch round the centre of Seoul.
model: ordinal
geography: {file: seoul/seoul-25.geojson, id: code}
total: 10000
background: [0.25, 0.25, 0.25, 0.25]
clusters:
  - {ids: [11140, 11130, 11010, 11080, 11060], effect: [0.15, 0.20, 0.25, 0.40], total: 2000}
datasets: 1000
