# Lee, Moon and Jung (2021), table 1, on 69 districts for their 67. The planted districts are our choice.
model: exponential
geography: {file: seoul/seoul-gyeonggi-69.geojson, id: code}
total: 1000
background: 10
censoring: 0.1
clusters:
  - {ids: [11010, 11020, 11030, 11040, 11080, 11130], effect: 5}
mrcs: {sizes: [3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50]}
datasets: 1000
