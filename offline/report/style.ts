/** The look that reports and the console share. A class such as `good` or `backup` sets `--paint`. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f2f4f7; --card: #fff; --line: #dce1e8; --well: #e9edf2; --text: #17202b; --dim: #586576;
  --good: #12794a; --warn: #b95c00; --bad: #cc2530; --info: #1b66c9; --plain: #586576;
  --violet: #7e4bd6; --teal: #08828c; --pink: #c2358a; --lime: #6b8e00;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0d1117; --card: #161c25; --line: #28313e; --well: #222b38; --text: #e7ecf3; --dim: #94a1b3;
    --good: #3ecf8e; --warn: #f5b041; --bad: #ff6b72; --info: #58a6ff; --plain: #94a1b3;
    --violet: #b692ff; --teal: #39c9d6; --pink: #f580c4; --lime: #c4e04a;
  }
}
.good, .series2 { --paint: var(--good); }
.warn, .backup, .series1 { --paint: var(--warn); }
.bad { --paint: var(--bad); }
.info, .baseline, .series0 { --paint: var(--info); }
.plain, .safe { --paint: var(--plain); }
.explorer, .series3 { --paint: var(--violet); }
.sequence, .series4 { --paint: var(--teal); }
.series5 { --paint: var(--pink); }
.repeat { --paint: var(--lime); }
.operator { --paint: var(--text); }

* { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  margin: 0; background: var(--page); color: var(--text); font-variant-numeric: tabular-nums;
  font: 14px/1.45 Inter, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif; overflow-wrap: break-word;
}
h1, h2, h3, p, figure { margin: 0; }
h2 { font-size: 12px; letter-spacing: .06em; text-transform: uppercase; color: var(--dim); }
h3 { font-size: 14px; }
b { unicode-bidi: isolate; }
code { font: 12px ui-monospace, Menlo, Consolas, "Liberation Mono", monospace; color: var(--dim); }
.card {
  display: flex; flex-direction: column; gap: 10px; min-width: 0; padding: 14px 16px;
  background: var(--card); border: 1px solid var(--line); border-radius: 10px;
}
.note { color: var(--dim); font-size: 13px; }
summary { color: var(--dim); font-size: 13px; cursor: pointer; }
.chip {
  display: inline-block; padding: 1px 9px; border-radius: 20px; font-size: 12px; font-weight: 700; white-space: nowrap;
  color: var(--paint); background: color-mix(in srgb, var(--paint) 14%, transparent);
}
.callout {
  padding: 10px 14px; border-radius: 6px; border-left: 4px solid var(--paint);
  background: color-mix(in srgb, var(--paint) 11%, transparent);
}
.callout strong { display: block; color: var(--paint); font-size: 16px; }
.bar { display: block; width: 100%; height: 8px; border-radius: 4px; background: var(--well); fill: var(--paint); }
.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; color: var(--dim); font-size: 12px; }
.legend i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 3px; background: var(--paint); }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th { color: var(--dim); font-size: 12px; font-weight: 400; text-align: left; }
th, td { padding: 6px 14px 6px 0; vertical-align: top; }
th:last-child, td:last-child { padding-right: 0; }
td { border-top: 1px solid var(--line); }
td .bar { min-width: 90px; margin-top: 6px; }
.number { text-align: right; white-space: nowrap; }
svg text { fill: var(--dim); font-size: 12px; }
.rule { stroke: var(--line); }
.limit { stroke: var(--bad); stroke-dasharray: 5 4; stroke-width: 1.5; }
.stroke { fill: none; stroke: var(--paint); stroke-width: 2; stroke-linejoin: round; stroke-linecap: round; }
.dot { fill: var(--paint); }
.pose, .shadow { fill: none; stroke-linecap: round; }
.pose { stroke: color-mix(in srgb, var(--paint) 85%, var(--page)); }
.pose .near { stroke: color-mix(in srgb, var(--paint) 75%, var(--text)); }
.pose .far { stroke: color-mix(in srgb, var(--paint) 50%, var(--page)); }
.shadow { stroke: var(--dim); opacity: .2; }
.band { fill: var(--paint); opacity: .18; }
.interval { display: block; width: 200px; height: 44px; overflow: visible; }

.report { display: flex; flex-direction: column; gap: 14px; max-width: 1160px; margin: auto; padding: 28px 16px; }
.report h1 { font-size: 26px; }
.tiles, .pair { display: grid; gap: 14px; grid-template-columns: repeat(auto-fit, minmax(165px, 1fr)); }
.pair { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); }
.tiles .card { gap: 2px; }
.tiles strong { font-size: 26px; color: var(--paint, inherit); }
.strip { display: grid; gap: 6px; grid-template-columns: repeat(auto-fill, minmax(140px, 1fr)); }
.strip svg { display: block; border-radius: 8px; background: var(--page); }
.strip b { color: var(--paint); }
.chart { display: block; width: 100%; max-width: 640px; }
.chart .dot { opacity: .65; }
@media print { .card { break-inside: avoid; } }
`;
