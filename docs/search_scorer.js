// Sphinx scores a heading with any one word of the query as high as one with them all, so "type I error" would find "Errors" first.
var Scorer = {
  score: ([, title, , , score]) => {
    const query = new URLSearchParams(window.location.search).get("q").trim().toLowerCase();
    return title.toLowerCase().includes(query) ? score + 10 : score;
  },
  // Sphinx's own weights, which a scorer must give.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
