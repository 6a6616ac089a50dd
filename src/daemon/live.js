// Fetches this page again and again, and swaps in what changed.
const connection = document.getElementById("connection");

async function refresh() {
  try {
    const address = location.origin + location.pathname;
    const response = await fetch(address, { signal: AbortSignal.timeout(30000) });
    if (!response.ok) throw new Error(await response.text());
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const [shown, fresh] = [document, page].map((root) => root.querySelector("main"));
    // Replacing the page would drop what the reader is selecting.
    if (!shown.isEqualNode(fresh) && getSelection().isCollapsed) shown.replaceWith(fresh);
    connection.textContent = "";
  } catch (error) {
    connection.textContent = error.name === "Error" ? error.message : "Reconnecting…";
  }
}

(async () => {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, 700));
    if (!document.hidden) await refresh();
  }
})();
