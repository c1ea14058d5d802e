/** The page has no script: the section that the address names is the one that is shown. */
export const STYLE = `
:root { color-scheme: light dark; --text: #1c2330; --faint: #5b6575; --page: #fff; --box: #f4f6f9; --line: #b4bcc8;
  --blue: #1d5fd0; --red: #c0261d; --pink: #fde9e7; --amber: #e0a100; --cream: #fff6dd; --green: #1a8548; }
@media (prefers-color-scheme: dark) { :root { --text: #e3e7ee; --faint: #9ea8b8; --page: #14181f; --box: #1f2530;
  --line: #596374; --blue: #7fb0ff; --red: #ff8a80; --pink: #402324; --cream: #38301a; --green: #62d391; } }
* { box-sizing: border-box; }
body { margin: 0; font: 15px/1.45 system-ui, sans-serif; color: var(--text); background: var(--page); }
header, nav, main, aside { padding: 12px 20px; min-width: 0; overflow-wrap: break-word; }
header p { margin: 0; white-space: pre-wrap; max-height: 30vh; overflow: auto; }
nav { display: flex; gap: 20px; position: sticky; top: 0; background: var(--page); border-bottom: 1px solid var(--line); }
aside { overflow: auto; } aside .note { text-align: center; }
h1 { font-size: 18px; margin: 0; } h2 { font-size: 17px; margin: 8px 0; } h3 { font-size: 15px; margin: 20px 0 4px; }
table + h2 { margin-top: 28px; } small, strong { font-weight: normal; } .dropped strong { font-weight: bold; }
code { font: inherit; display: inline-block; max-width: 100%; vertical-align: top; } a[href] { color: var(--blue); } a[href^='#line-'] { white-space: nowrap; }
.way, .records td, .topology { font: 12px/1.5 ui-monospace, 'DejaVu Sans Mono', Menlo, Consolas, monospace; }
.note, figcaption, small, th { color: var(--faint); font-size: 13px; }
.advice { background: var(--cream); border-left: 3px solid var(--amber); padding: 8px 12px; margin: 8px 0; }
.drop, .dropped strong, .records .dropped td:last-child { color: var(--red); }
section { display: none; } section, aside { scroll-margin-top: 60px; }
section:target, main:not(:has(section:target)) #summary { display: block; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th { text-align: left; font-weight: normal; }
th, td { padding: 5px 12px 5px 0; vertical-align: top; border-bottom: 1px solid var(--box); white-space: pre-wrap; }
.records th:first-child { width: 14%; } .records th:last-child { width: 50%; } .counts { font-size: 14px; table-layout: auto; }
.counts td:nth-child(3) { white-space: nowrap; } .counts td:first-child { overflow-wrap: anywhere; }
.bar, .bar i { display: block; height: 6px; border-radius: 3px; } .bar { background: var(--box); margin: 3px 0; }
.bar i { background: var(--line); min-width: 3px; } .dropped .bar i { background: var(--red); }
.way div { white-space: pre-wrap; padding: 2px 8px 2px calc(8px + var(--in, 0) * 2ch); }
.way .entry { background: var(--box); font-weight: bold; margin-top: 10px; padding: 6px 8px; }
.way .drop { background: var(--pink); }
svg { display: block; } svg text { fill: var(--text); }
svg .faint, marker path, .idle text, .timeline text { fill: var(--faint); }
svg .drop { fill: var(--red); } svg .drop, .label { font-weight: bold; }
.parts { display: flex; flex-wrap: wrap; gap: 28px 20px; align-items: start; } .topology { flex: none; margin: 0 auto; }
.topology rect { fill: var(--box); stroke: var(--line); }
.topology .internal rect { fill: var(--page); stroke-dasharray: 4 3; } .internal .label { font-weight: normal; }
.topology .drops rect { fill: var(--pink); stroke: var(--red); }
.topology a:hover rect { stroke: var(--blue); }
.topology polyline { fill: none; stroke: var(--faint); marker-end: url(#arrow); }
.topology .link { stroke-dasharray: 4 3; }
figure { margin: 8px 0; max-width: 680px; }
.timeline { font-size: 12px; } .timeline rect { fill: none; stroke: var(--line); }
.timeline line { stroke: var(--line); opacity: 0.4; } .timeline .window { stroke: var(--faint); stroke-dasharray: 3 4; opacity: 1; }
.timeline polyline { fill: none; stroke: var(--blue); stroke-width: 2; }
.grace { fill: var(--amber); background: var(--amber); opacity: 0.4; } .closed { fill: var(--pink); background: var(--pink); }
.taken { fill: var(--text); background: var(--text); } .late { fill: var(--red); background: var(--red); }
circle.dropped, circle.alone { fill: var(--pink); stroke: var(--red); stroke-width: 2; }
i.dropped, i.alone { background: var(--pink); border: 2px solid var(--red); }
.timeline .update, .timeline .deletion { stroke: var(--green); stroke-width: 3; opacity: 1; }
.timeline .deletion { stroke-dasharray: 6 3; }
.legend .update { width: 3px; background: var(--green); } .legend .deletion { width: 0; height: 15px; border-left: 3px dashed var(--green); }
.legend { display: flex; flex-wrap: wrap; gap: 2px 16px; font-size: 13px; margin: 0; }
.legend i { display: inline-block; width: 16px; height: 10px; margin-right: 5px; vertical-align: middle; }
.legend .dot { width: 10px; border-radius: 50%; } .legend .stream-time { height: 2px; background: var(--blue); }
.legend .window { height: 0; border-top: 1px dashed var(--faint); }
@media (max-width: 600px) {
  header, nav, main, aside { padding: 10px 12px; } .timeline { font-size: 17px; }
  table, tbody, tr, td { display: block; } tr { padding: 6px 0; border-bottom: 1px solid var(--box); }
  td { padding: 0; border: 0; } tr:has(th) { display: none; }
  .counts td:nth-child(n + 3) { display: inline; margin-right: 1ch; }
  .counts td:last-child:not(:empty)::before { content: '· for example '; }
}
@media (min-width: 900px) {
  body { display: grid; grid-template: auto minmax(0, 1fr) / 5fr 6fr; height: 100vh; }
  header { border-bottom: 1px solid var(--line); } nav { align-items: end; } nav a:last-child { display: none; }
  aside { grid-area: 2 / 1; } main { grid-area: 2 / 2; overflow: auto; border-left: 1px solid var(--line); }
}
`;

/** Marks the boxes that the shown section is about. */
export function highlightRule(index: number): string {
  return `body:has(.at-${index}:target) #box-${index} rect { stroke: var(--blue); stroke-width: 2.5; }\n`;
}
