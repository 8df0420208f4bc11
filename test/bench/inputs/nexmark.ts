import type { Auction, Bid, NexmarkEvent, Person } from '../jobs/nexmark-events.js'
import { seededIntegers } from './random.js'

const START_MS = Date.UTC(2026, 0, 1)
const EVENTS_PER_MS = 10
/** Of every 50 events, one is a person, three are auctions and the rest are bids. */
const ROUND = 50
const AUCTIONS_PER_ROUND = 3
const ACTIVE_PEOPLE = 1000
const OPEN_AUCTIONS = 100
const FIRST_ID = 1000
const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY']
const CITIES = ['Tucson', 'Fresno', 'Boise', 'Eugene', 'Spokane', 'Casper']
const CHANNELS = ['web', 'mobile', 'partner', 'phone']

/** Lines of JSON in order of time, from an auction site with a few hot auctions, sellers and bidders. */
export function* nexmarkLines(count: number): Generator<string> {
  const below = seededIntegers(2)
  const letters = Array.from({ length: 4096 }, () => String.fromCharCode(97 + below(26))).join('')
  const text = (length: number): string => {
    const start = below(letters.length - length)
    return letters.slice(start, start + length)
  }
  const price = (): number => Math.round(100 * 10 ** (below(6_000_000) / 1_000_000))
  /** One of the latest ids, or `hotPercent` of the time the first of the latest hundred. */
  const recent = (latest: number, among: number, hotPercent: number): number =>
    FIRST_ID + (below(100) < hotPercent ? latest - (latest % 100) : latest - below(Math.min(latest + 1, among)))

  const person = (round: number, dateTime: number): Person => {
    const place = below(STATES.length)
    return {
      id: FIRST_ID + round,
      name: `${text(5)} ${text(7)}`,
      email: `${text(7)}@${text(5)}.example`,
      city: CITIES[place],
      state: STATES[place],
      dateTime,
      extra: text(80),
    }
  }
  const auction = (round: number, place: number, dateTime: number): Auction => ({
    id: FIRST_ID + round * AUCTIONS_PER_ROUND + place,
    item: text(20),
    description: text(100),
    initialBid: price(),
    seller: recent(round, ACTIVE_PEOPLE, 75),
    category: 10 + below(5),
    dateTime,
    expires: dateTime + 1000 + below(20_000),
    extra: text(200),
  })
  const bid = (round: number, dateTime: number): Bid => ({
    auction: recent((round + 1) * AUCTIONS_PER_ROUND - 1, OPEN_AUCTIONS, 50),
    bidder: recent(round, ACTIVE_PEOPLE, 75),
    price: price(),
    channel: CHANNELS[below(CHANNELS.length)],
    dateTime,
    extra: text(20),
  })
  const event = (index: number): NexmarkEvent => {
    const [round, place] = [Math.floor(index / ROUND), index % ROUND]
    const dateTime = START_MS + Math.floor(index / EVENTS_PER_MS)
    if (place === 0) return { person: person(round, dateTime) }
    return place <= AUCTIONS_PER_ROUND
      ? { auction: auction(round, place - 1, dateTime) }
      : { bid: bid(round, dateTime) }
  }

  for (let index = 0; index < count; index++) yield JSON.stringify(event(index))
}
