const [LEFT, WIDTH, ROW, TOP] = [260, 480, 28, 44]

/** A bar for each ratio to SQLite, with a tick at its target. */
export function chart(ratios) {
  const longest = Math.max(...ratios.flatMap(({ ratio, target }) => [ratio, target]))
  const x = (ratio) => (LEFT + (ratio / longest) * WIDTH).toFixed(1)
  const bottom = TOP + ratios.length * ROW
  const rows = ratios.map(({ name, ratio, target }, i) => {
    const y = TOP + i * ROW
    return `<text x="${LEFT - 52}" y="${y + 17}" text-anchor="end">${name}</text>
<text x="${LEFT - 8}" y="${y + 17}" text-anchor="end" font-weight="bold">${ratio.toPrecision(2)}</text>
<path d="M${LEFT} ${y + 13}H${x(ratio)}" stroke="${ratio <= target ? '#2a7f62' : '#c8553d'}" stroke-width="16"/>
<path d="M${x(target)} ${y + 2}v22" stroke="#222" stroke-width="2"/>`
  })
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${LEFT + WIDTH + 10} ${bottom + 28}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="24" font-size="14">prollydb over SQLite. Shorter is better; the tick is the target.</text>
<path d="M${x(1)} ${TOP - 4}V${bottom + 4}" stroke="#999" stroke-dasharray="3"/>
<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle" fill="#666">SQLite</text>
${rows.join('\n')}
</svg>
`
}
