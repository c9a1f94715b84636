const [LABELS, PANEL, NUMBER, BAR, ROW, TOP] = [160, 240, 44, 176, 26, 64]
const [AHEAD, BEHIND] = ['#2a7f62', '#c8553d']
/** A longer bar is cut short, with an arrowhead, so that one outlier does not flatten the rest. */
const LONGEST_RATIO = 5

function panel({ title, rows }, left, longest) {
  const x = (ratio) => (left + NUMBER + (Math.min(ratio, longest) / longest) * BAR).toFixed(1)
  const bottom = TOP + rows.length * ROW
  const bars = rows.map(({ ratio }, i) => {
    const y = TOP + (i + 0.5) * ROW
    const colour = ratio <= 1 ? AHEAD : BEHIND
    return [
      `<text x="${left + NUMBER - 6}" y="${y + 4}" text-anchor="end" font-weight="bold">${ratio.toFixed(ratio < 10 ? 2 : 0)}</text>`,
      `<path d="M${x(0)} ${y}H${x(ratio)}" stroke="${colour}" stroke-width="14"/>`,
      ratio > longest ? `<path d="M${x(ratio)} ${y - 7}l8 7l-8 7z" fill="${colour}"/>` : '',
    ].join('')
  })
  return `<text x="${x(0)}" y="${TOP - 12}" font-weight="bold">${title}</text>
<path d="M${x(1)} ${TOP - 4}V${bottom + 4}" stroke="#999" stroke-dasharray="3"/>
<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle" fill="#666">SQLite</text>
${bars.join('\n')}`
}

/** A panel for each workload, on one scale, with a bar for each ratio to SQLite. */
export function chart(tables) {
  const values = tables.flatMap(({ rows }) => rows.map(({ ratio }) => ratio))
  const longest = Math.min(LONGEST_RATIO, Math.max(1, ...values))
  const labels = tables[0].rows.map(
    ({ name }, i) => `<text x="${LABELS}" y="${TOP + (i + 0.5) * ROW + 4}" text-anchor="end">${name}</text>`,
  )
  const [width, height] = [LABELS + Math.max(2, tables.length) * PANEL, TOP + labels.length * ROW + 28]
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="24" font-size="14">prollydb over SQLite. Shorter is better.</text>
${labels.join('\n')}
${tables.map((table, i) => panel(table, LABELS + i * PANEL, longest)).join('\n')}
</svg>
`
}
