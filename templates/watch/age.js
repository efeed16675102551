// A job that has stopped leaves its last page standing, which must not pass for today's.
(() => {
  const notice = document.getElementById("age");
  const days = Math.floor((Date.now() - new Date(`${document.querySelector("time").dateTime}T00:00`)) / 864e5);
  notice.querySelector("b").textContent = `${days.toLocaleString("en")} days`;
  const isArchived = /\/days\/[\d-]+\.html$/.test(location.pathname);
  notice.hidden = isArchived || days <= Math.max(1, notice.dataset.due);
})();
