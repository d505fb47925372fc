export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f8; --card: #fff; --line: #e3e6ec; --text: #1a2130; --faint: #616b7d;
  --good: #13794a; --warn: #9a5b00; --bad: #c62f3b; --traffic: #5183ec; --latency: #8250df;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1117; --card: #171b24; --line: #293040; --text: #e4e8f0; --faint: #939db0;
    --good: #4cc98a; --warn: #e8b04b; --bad: #ff7b84; --traffic: #5b8def; --latency: #b392f0;
  }
}
* { box-sizing: border-box; margin: 0; }
body {
  max-width: 1240px; margin: auto; padding: 20px 24px; background: var(--page); color: var(--text);
  font: 14px/1.4 Inter, system-ui, sans-serif; font-variant-numeric: tabular-nums;
  overflow-wrap: anywhere;
}
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; margin-top: 14px; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 12px; }
h1 { margin-right: auto; font-size: 20px; }
h1 small { margin-left: 6px; font-size: 14px; font-weight: 400; }
h2 { display: inline; margin-right: 6px; font-size: 16px; vertical-align: middle; }
b, h1, h2, dd { font-weight: 600; }
code { font: 13px ui-monospace, monospace; }
small, dt, thead, header p, .tags, .reason { color: var(--faint); font-size: 12px; }
input, button {
  padding: 6px 12px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--card); color: inherit; font: inherit;
}
input { width: 230px; }
button { min-width: 84px; cursor: pointer; }

.card { border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
.card > header { justify-content: space-between; padding: 12px 16px; }
.card > header p { margin-top: 3px; }
.failed dt { color: var(--text); font-weight: 600; }
.failed { padding-right: 24px; border-right: 1px solid var(--line); }
dl { display: flex; flex-wrap: wrap; gap: 4px 24px; text-align: right; }
.note, .alert { padding: 10px 16px; }
.note, #registration { color: var(--faint); }
#unused b, #registration b, #registration code { color: var(--text); }
section > .note, .alert, tr, li { border-top: 1px solid var(--line); }
.alert { background: color-mix(in srgb, currentColor 9%, transparent); }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 8px 16px; font-weight: 400; text-align: left; }
thead th { padding-block: 6px; }
thead th:nth-child(2) { width: 30%; }
thead th:nth-child(3), thead th:nth-child(4) { width: 20%; }
.number { width: 96px; padding-left: 0; text-align: right; }
.pair { display: grid; grid-template-columns: 88px minmax(0, 1fr); align-items: center; gap: 6px; }
.pair small { display: block; white-space: nowrap; }
.pair .state { justify-self: start; white-space: nowrap; }
.reason { margin-top: 3px; }
.tags { display: flex; flex-wrap: wrap; gap: 3px; margin-top: 2px; font-size: 11px; }
.tags bdi { overflow: hidden; padding: 0 5px; border-radius: 4px; background: var(--page); }

.state {
  padding: 2px 9px; border-radius: 10px; font-size: 12px; font-weight: 600;
  background: color-mix(in srgb, currentColor 13%, transparent);
}
.up { color: var(--good); }
.half-open, .warn { color: var(--warn); }
.down, .open, .error, .alert, .failures { color: var(--bad); }
.drained { color: var(--faint); }
.starting, .requests { color: var(--traffic); }

svg { display: block; width: 100%; overflow: visible; fill: currentColor; }
.chart { height: 30px; border-bottom: 1px solid var(--line); }
.strip { height: 10px; }
.strip .up { opacity: 0.45; }
.latency {
  fill: none; stroke: var(--latency); stroke-width: 1.75; stroke-linecap: round;
  stroke-linejoin: round; vector-effect: non-scaling-stroke;
}

ol { padding: 0; font-size: 13px; }
li {
  display: grid; grid-template-columns: 76px minmax(60px, 110px) minmax(50%, 1fr);
  align-items: baseline; gap: 10px; padding: 5px 16px;
}

/* Rows stack instead of scrolling sideways, as each refresh would scroll them back. */
@media (max-width: 900px) {
  thead { display: none; }
  dl, .number { text-align: left; }
  table, tbody { display: block; }
  tbody tr { display: flex; flex-wrap: wrap; gap: 6px 16px; padding: 10px 16px; }
  th, td { width: 100%; padding: 0; }
  .number { width: auto; }
  .number::before { content: attr(data-label) ' '; color: var(--faint); font-size: 12px; }
}
`;
