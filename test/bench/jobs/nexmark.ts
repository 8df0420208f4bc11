// millrace run -p 2 --slots 2 test/bench/jobs/nexmark.ts --query q5 --input events/ --output out
// flink/java/Nexmark.java has the same queries, step for step.

import { arg, defineJob, files, type OperatorStream, type Stream, state, windows } from 'millrace'
import type { Auction, Bid, NexmarkEvent, Person } from './nexmark-events.js'

type Events = OperatorStream<NexmarkEvent>
type Seller = Pick<Person, 'id' | 'name' | 'city' | 'state'>
type Offer = Pick<Bid, 'auction' | 'bidder' | 'price' | 'dateTime'>

const LOCAL_STATES = new Set(['OR', 'ID', 'CA'])

const bids = (events: Events) => events.filter((event) => event.bid).map((event) => event.bid as Bid)
const people = (events: Events) => events.filter((event) => event.person).map((event) => event.person as Person)
const auctions = (events: Events) => events.filter((event) => event.auction).map((event) => event.auction as Auction)

const timed = (events: Events) =>
  events.withEventTime({
    timestampMs: (event) => (event.bid ?? event.auction ?? (event.person as Person)).dateTime,
    outOfOrder: '4s',
  })

/** Ties are broken, so that the order of arrival does not matter. */
function higher(a: Offer, b: Offer): Offer {
  return (a.price - b.price || b.dateTime - a.dateTime || b.auction - a.auction || b.bidder - a.bidder) >= 0 ? a : b
}

const listing = ({ name, city, state }: Seller, auction: number) => ({ name, city, state, auction })

const queries = {
  /** Every bid, unchanged. */
  q0: bids,

  /** Every bid, in another currency. */
  q1: (events) =>
    bids(events).map((bid) => {
      bid.price = Math.floor((bid.price * 908) / 1000)
      return bid
    }),

  /** The bids on a few auctions. */
  q2: (events) =>
    bids(events)
      .filter((bid) => bid.auction % 123 === 0)
      .map(({ auction, price }) => ({ auction, price })),

  /** Who sells in one category, in three states: a join with no window. */
  q3(events) {
    const sellers = people(events)
      .filter((person) => LOCAL_STATES.has(person.state))
      .map(({ id, name, city, state }): Seller => ({ id, name, city, state }))
    const sales = auctions(events)
      .filter((auction) => auction.category === 10)
      .map(({ id, seller }) => ({ id, seller }))
    return sellers
      .keyBy((seller) => seller.id)
      .connect(sales.keyBy((sale) => sale.seller))
      .process({
        state: { seller: state.value<Seller>(), waiting: state.list<number>() },
        onLeft(seller, { state }) {
          const waiting = state.waiting.get()
          state.seller.set(seller)
          state.waiting.clear()
          return waiting.map((auction) => listing(seller, auction))
        },
        *onRight(sale, { state }) {
          const seller = state.seller.get()
          if (seller) yield listing(seller, sale.id)
          else state.waiting.add(sale.id)
        },
      })
  },

  /** The auction with the most bids in the last 10 s, every 2 s. */
  q5: (events) =>
    bids(timed(events))
      .map((bid) => bid.auction)
      .keyBy((auction) => auction)
      .window(windows.sliding('10s', '2s'))
      .count()
      .map(({ key, start, end, value }) => ({ key, start, end, count: value }))
      .windowAll(windows.tumbling('2s'))
      .reduce((a, b) => ((a.count - b.count || b.key - a.key) >= 0 ? a : b))
      .map(({ value }) => value),

  /** The highest bid of each 10 s: first for each auction, so that the work is shared out. */
  q7: (events) =>
    bids(timed(events))
      .map(({ auction, bidder, price, dateTime }): Offer => ({ auction, bidder, price, dateTime }))
      .keyBy((offer) => offer.auction)
      .window(windows.tumbling('10s'))
      .reduce(higher)
      .map(({ value }) => value)
      .windowAll(windows.tumbling('10s'))
      .reduce(higher)
      .map(({ value }) => value),

  /** People who opened an auction within the 10 s in which they joined. */
  q8(events) {
    const stamped = timed(events)
    const newcomers = people(stamped).map(({ id, name }) => ({ id, name }))
    const sellers = auctions(stamped).map((auction) => auction.seller)
    return newcomers
      .keyBy((person) => person.id)
      .coGroup(
        sellers.keyBy((seller) => seller),
        windows.tumbling('10s'),
        (joined, sold, { start }) => (sold.length === 0 ? [] : joined.map(({ id, name }) => ({ id, name, start }))),
      )
  },

  /** How many bids each bidder made in each session. */
  q11: (events) =>
    bids(timed(events))
      .map((bid) => bid.bidder)
      .keyBy((bidder) => bidder)
      .window(windows.session('10s'))
      .count()
      .map(({ key, start, end, value }) => ({ key, start, end, count: value })),
} satisfies Record<string, (events: Events) => Stream<unknown>>

export default defineJob(
  'nexmark',
  {
    query: arg.choice('Which query to run', Object.keys(queries) as (keyof typeof queries)[]),
    input: arg.path('Events as JSON Lines'),
    output: arg.path('A folder for the results'),
  },
  (env, args) => {
    const results: Stream<unknown> = queries[args.query](env.from(files.jsonLines<NexmarkEvent>(args.input)))
    results.to(files.jsonLinesSink(args.output))
  },
)
