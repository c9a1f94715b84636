/** Enough for a client to act on what it has been given. */
const SETTLING_TURNS = 4

/**
 * A `fetch` that holds requests until its caller can do no more without an answer, and then answers them all. The number
 * of such waves is that of the round trips in sequence, whatever the speed of the machine. A wave has at most `width`.
 */
export function inWaves(send, width = Infinity) {
  const cost = { waves: 0, requests: 0, bytes: 0 }
  const held = []
  let isRunning = false

  async function download({ url, init }) {
    const response = await send(url, init)
    const body = await response.arrayBuffer()
    cost.requests++
    cost.bytes += body.byteLength
    return new Response(body, response)
  }

  async function run() {
    for (isRunning = true; held.length > 0;) {
      for (let turn = 0; turn < SETTLING_TURNS; turn++) await new Promise((resolve) => setImmediate(resolve))
      cost.waves++
      const wave = held.splice(0, width)
      const answers = wave.map(download)
      await Promise.allSettled(answers)
      wave.forEach(({ resolve }, i) => resolve(answers[i]))
    }
    isRunning = false
  }

  const fetch = (url, init) =>
    new Promise((resolve) => {
      held.push({ url, init, resolve })
      if (!isRunning) void run()
    })
  return { cost, fetch }
}
