/**
 * Nested documents: a shop's orders, about 490 bytes a line, with lists, optional fields, floats, accents and escapes.
 * `id` is unique and random, `placed` rises, and a few customers and products account for many of the orders.
 */
import { randomSource } from '../harness/random.js'

const FIRST_PLACED = Date.UTC(2024, 0, 1)
const MS_BETWEEN_ORDERS = 30_000
const ORDERS_PER_CUSTOMER = 5
const STATUSES = ['delivered', 'shipped', 'paid', 'returned', 'cancelled']
const TIERS = ['basic', 'plus', 'trade']
const CITIES = Object.entries({
  CA: 'Winnipeg',
  CH: 'Zürich',
  IE: 'Cork',
  CO: 'Medellín',
  KR: '부산',
  SE: 'Göteborg',
  CZ: 'Plzeň',
  KE: 'Embu',
})
const VOCABULARY =
  'paper glass tin wool short heavy tan grey stacked plain spoon bowl tray stool towel kettle whisk ladle sieve basket'.split(
    ' ',
  )

/** The kinds of random choice that an order is made of. */
class Dice {
  constructor(seed) {
    this.below = randomSource(seed)
  }

  oneIn(n) {
    return this.below(n) === 0
  }

  /** Squaring a uniform fraction makes low numbers the most common. */
  mostlyLow(bound) {
    return Math.floor(bound * (this.below(2 ** 30) / 2 ** 30) ** 2)
  }

  choose(choices) {
    return choices[this.mostlyLow(choices.length)]
  }

  phrase(length) {
    return length === 1 ? this.choose(VOCABULARY) : `${this.phrase(length - 1)} ${this.choose(VOCABULARY)}`
  }

  hex(digits) {
    let text = ''
    while (text.length < digits) text += this.below(16).toString(16)
    return text
  }

  degrees(limit) {
    return this.below(2e5 * limit) / 1e5 - limit
  }
}

function customer(dice, docs) {
  const made = { id: dice.mostlyLow(Math.ceil(docs / ORDERS_PER_CUSTOMER)) }
  if (!dice.oneIn(3)) made.tier = dice.choose(TIERS)
  return made
}

function address(dice) {
  const [country, city] = dice.choose(CITIES)
  const made = { country, city, street: `${dice.below(300) + 1} ${dice.phrase(2)}` }
  if (dice.oneIn(2)) made.at = [dice.degrees(90), dice.degrees(180)]
  return made
}

function line(dice) {
  const made = {
    sku: `P-${dice.mostlyLow(20_000)}`,
    title: dice.phrase(dice.below(3) + 2),
    quantity: dice.mostlyLow(6) + 1,
    price: (dice.below(20_000) + 99) / 100,
  }
  if (dice.oneIn(6)) made.discount = dice.below(40) / 100
  return made
}

function order(i, docs) {
  const dice = new Dice(i)
  const made = {
    id: `${dice.hex(16)}-${i.toString(36)}`,
    placed: new Date(FIRST_PLACED + i * MS_BETWEEN_ORDERS + dice.below(MS_BETWEEN_ORDERS)).toISOString(),
    status: dice.choose(STATUSES),
    customer: customer(dice, docs),
    address: address(dice),
    lines: [],
    cents: 0,
  }
  for (let left = dice.mostlyLow(8) + 1; left > 0; left--) made.lines.push(line(dice))
  for (const { price, quantity } of made.lines) made.cents += quantity * Math.round(100 * price)
  if (dice.oneIn(3)) made.tags = Array.from(new Set(dice.phrase(2).split(' ')))
  if (dice.oneIn(4)) made.note = dice.oneIn(2) ? null : `${dice.phrase(8)}\n"${dice.phrase(3)}"`
  return made
}

export const orders = {
  collection: 'orders',
  key: 'id',
  indexes: ['customer.id', 'placed'],
  fields: { find: 'customer.id', range: 'placed', count: 'placed', scan: 'cents' },
  document: order,
  fingerprint: ({ id, customer, address, lines, cents }) =>
    id.charCodeAt(1) * lines[0].quantity + customer.id + address.street.length + cents,
}
