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
[hidden] { display: none !important; }
body {
  max-width: 1240px; margin: auto; padding: 0 24px 20px; background: var(--page); color: var(--text);
  font: 14px/1.4 Inter, system-ui, sans-serif; font-variant-numeric: tabular-nums;
  overflow-wrap: anywhere;
}
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 12px; }
h1 { max-height: 4.2em; overflow: hidden; font-size: 20px; }
a { color: inherit; }
h2 { display: inline; margin-right: 6px; font-size: 16px; vertical-align: middle; }
b, h1, h2, dd { font-weight: 600; }
code { font: 13px ui-monospace, monospace; }
small, dt, thead, header p, .tags, .reason { color: var(--faint); font-size: 12px; }
input, button {
  padding: 6px 12px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--card); color: inherit; font: inherit;
}
input { width: 240px; }
button { min-width: 84px; cursor: pointer; }

#top { position: sticky; top: 0; z-index: 1; padding: 12px 0; background: var(--page); }
#headline { flex: 1 1 320px; }
#age { font-size: 12px; }
.stale #status { background: var(--bad); color: var(--card); }
.stale main, .stale h1 { opacity: 0.6; filter: grayscale(1); }
#summary { overflow: hidden; }
#summary .alert { display: grid; grid-template-columns: 130px 1fr; gap: 12px; padding-block: 7px; }
#summary > :first-child { border: 0; }
.service { scroll-margin-top: 160px; }

.card { border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
.card > header { justify-content: space-between; padding: 12px 16px; }
.card > header p { margin-top: 3px; }
.failed dt { color: var(--text); font-weight: 600; }
.failed { padding-right: 24px; border-right: 1px solid var(--line); }
dl { display: flex; flex-wrap: wrap; gap: 4px 24px; text-align: right; }
.note, .alert, .lanes { padding: 10px 16px; }
.note, #registration { color: var(--faint); }
#unused b, #registration b, #registration code { color: var(--text); }
section > .note, .alert, .lanes, tr, li { border-top: 1px solid var(--line); }
.alert { background: color-mix(in srgb, currentColor 8%, transparent); }
.detail, .detail code { color: var(--text); font-size: 12px; }
.since { display: inline-block; }
.lanes { display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 28px; font-size: 13px; }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 8px 0 8px 16px; font-weight: 400; text-align: left; }
thead th { padding-block: 6px; }
thead th:nth-child(2) { width: 26%; }
thead th:nth-child(3), thead th:nth-child(4) { width: 19%; }
.number { width: 68px; text-align: right; }
.number:last-child { width: 116px; padding-right: 16px; }
.pair { display: grid; grid-template-columns: 104px minmax(0, 1fr); align-items: center; gap: 6px; }
.pair small { display: block; white-space: nowrap; }
.pair .state { justify-self: start; white-space: nowrap; }
.reason { margin-top: 3px; }
.tags { display: flex; flex-wrap: wrap; gap: 3px; margin-top: 2px; font-size: 11px; }
.tags > * { overflow: hidden; padding: 0 5px; border-radius: 4px; background: var(--page); }
.tags .lane { color: var(--latency); font-weight: 600; }

.state {
  padding: 2px 9px; border-radius: 10px; font-size: 12px; font-weight: 600;
  background: color-mix(in srgb, currentColor 13%, transparent);
}
.up { color: var(--good); }
.half-open, .degraded, .warn { color: var(--warn); }
.down, .open, .silent, .error, .failures { color: var(--bad); }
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
  display: grid; grid-template-columns: 160px 110px 1fr;
  align-items: baseline; gap: 10px; padding: 5px 16px;
}

/* Rows stack instead of scrolling sideways, as each refresh would scroll them back. */
@media (max-width: 1100px) {
  thead { display: none; }
  dl, .number { text-align: left; }
  table, tbody { display: block; }
  tbody tr { display: grid; grid-template-columns: 1fr 1fr; gap: 6px 24px; padding: 10px 16px; }
  th, td, .number, .number:last-child { width: auto; padding: 0; }
  td::before { content: attr(data-label) ' '; color: var(--faint); font-size: 12px; }
}
@media (max-width: 640px) {
  body { padding-inline: 8px; }
  h1 { font-size: 16px; }
  #headline, #top p { flex-basis: 100%; }
  input { flex: 1; width: 0; }
  tbody tr { grid-template-columns: auto 1fr; }
  tr > :not(.number) { grid-column: span 2; }
  li, #summary .alert { display: block; }
  li span { display: block; }
}
`.replace(/\/\*.*\*\/|^ +/gm, '');
