# Kim and Jung (2017), model 3. The districts are our choice: two clusters with one district's width between them.
model: ordinal
geography: {file: seoul/seoul-25.geojson, id: code}
total: 10000
background: [0.25, 0.25, 0.25, 0.25]
clusters:
  - {ids: [11060, 11070], effect: [0.15, 0.20, 0.25, 0.40], total: 2000}
  - {ids: [11030], effect: [0.15, 0.20, 0.25, 0.40], total: 1500}
datasets: 1000
