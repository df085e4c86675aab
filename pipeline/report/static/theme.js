// Follows Airflow's theme inside its frame, and the system's elsewhere.
const surrounding = window.frameElement?.ownerDocument.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function followTheme() {
  const isDark = surrounding ? surrounding.classList.contains("dark") : systemIsDark.matches;
  const theme = isDark ? "dark" : "light";
  if (document.documentElement.dataset.theme === theme) return;
  document.documentElement.dataset.theme = theme;
  dispatchEvent(new Event("themechange"));
}

followTheme();
systemIsDark.addEventListener("change", followTheme);
if (surrounding) new MutationObserver(followTheme).observe(surrounding, { attributeFilter: ["class"] });
