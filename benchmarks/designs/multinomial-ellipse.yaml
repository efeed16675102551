# Moon, Kim and Jung (2023), table 2. The districts are our choice: a 3:1 ellipse, east to west about 11030.
# We read the paper's "8%" as a fixed 80 of the cases.
model: multinomial
geography: {file: seoul/seoul-gyeonggi-69.geojson, id: code}
total: 1000
background: [0.25, 0.25, 0.25, 0.25]
clusters:
  - {ids: [11030, 11190, 11040, 11020, 11050], effect: [0.05, 0.15, 0.35, 0.45], total: 80}
window: {shape: ellipse}
datasets: 1000
