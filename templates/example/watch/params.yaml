# yaml-language-server: $schema=params.schema.json
# A made-up registry of four diseases, from January to June 2024, with one outbreak.
# Paths are relative to this file.

title: Notifiable diseases on the island
model: permutation          # needs no population
data: registry.csv          # a row for each case; export it anew each night
geography: {file: districts.geojson, id: name}

columns:
  id: district
  date: onset
  case_id: record           # by this a case is known again the next day
  reported: reported        # a replay then uses only what was known on each day
  cases: 1                  # each row is one case

read: {unplaced: leave_out} # a case with no known district gets a warning, and does not stop the run

time:
  period: 120               # days studied
  max_duration: 14          # the longest cluster

watch:
  by: [disease]             # one scan for each
  lag: 1                    # the scans end yesterday
  recurrence: 365           # chance alone gives a disease a signal on about one day in so many
  overrides:
    Legionellosis: {window: {max_radius: 15}}
    Listeriosis: {time: {max_duration: 45}, watch: {recurrence: 100}}

replicates: 999
output: signals
