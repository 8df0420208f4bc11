import { files } from 'millrace'
import { expect, test } from 'vitest'
import { byShop, fit, graphOf, linesOf, salesOf } from './fits.js'

const BRANCHES = {
  amount: (sales) => sales.keyBy(byShop).sum('amount'),
  units: (sales) => sales.keyBy(byShop).sum('units'),
  byUnits: (sales) => sales.keyBy((sale) => sale.units).sum('amount'),
  large: (sales) =>
    sales
      .filter((sale) => sale.units > 1)
      .keyBy(byShop)
      .sum('amount'),
  twin: (sales) => sales.keyBy(byShop).sum('amount'),
}
const NAMES = Object.keys(BRANCHES)

/** The text of its builder lists the branches, as that of a job that was edited would. */
function branches(names, uids = {}, end = (stream, name) => stream.print(name)) {
  const build = (env) => {
    const sales = salesOf(env)
    for (const name of names) {
      const stream = BRANCHES[name](sales)
      end(uids[name] ? stream.uid(uids[name]) : stream, name)
    }
  }
  return Object.assign(build, { toString: () => JSON.stringify([names, uids]) })
}

const sumUids = (build) => graphOf(build).nodes.flatMap(({ name, uid }) => (name === 'sum' ? uid : []))

test("a branch that comes before its sibling is refused, with the uid that keeps the sibling's state", () => {
  const before = branches(['amount'])
  const [uid] = sumUids(before)
  for (const allowMisfits of [false, true]) {
    const refused = () => fit(before, branches(['units', 'amount']), { allowMisfits })
    expect(refused).toThrow(`number 2 of 2 in the code), give that .uid("${uid}")`)
    expect(refused).not.toThrow('--allow-non-restored-state')
  }
  expect(linesOf(fit(before, branches(['units', 'amount'], { amount: uid }))).slice(1)).toEqual([
    'kept sum: the sum of amount',
    'new sum: the sum of units',
  ])
})

test.each(['units', 'byUnits', 'large', 'twin'])(
  'a branch that is added last, and differs somehow, is new: %s',
  (name) => {
    const { fates } = fit(branches(['amount']), branches(['amount', name]))
    expect(fates.map(({ fate }) => fate)).toEqual(['kept', 'kept', 'new'])
  },
)

test.each([
  ['sinks of their own', (stream, name) => stream.print(name)],
  ['sinks that look alike', (stream) => stream.print()],
])('whatever is added, removed or moved among branches with %s, none gets the state of another', (_, end) => {
  const pairs = NAMES.flatMap((a) => NAMES.filter((b) => b !== a).map((b) => [a, b]))
  const orders = [...NAMES.map((name) => [name]), ...pairs, NAMES, NAMES.toReversed()]
  let shifts = 0
  for (const old of orders) {
    // A branch that goes while another comes is an edit of that branch, for all that anyone can tell.
    const related = (now) => now.every((name) => old.includes(name)) || old.every((name) => now.includes(name))
    for (const now of orders.filter(related)) {
      const [before, after] = [branches(old, {}, end), branches(now, {}, end)]
      const [oldUids, newUids] = [sumUids(before), sumUids(after)]
      const pinned = Object.fromEntries(now.map((name) => [name, oldUids[old.indexOf(name)] ?? name]))
      const kept = (build) =>
        fit(before, build, { allowMisfits: true }).fates.filter(({ fate, name }) => fate === 'kept' && name === 'sum')
      const shared = now.filter((name) => old.includes(name))
      expect(kept(branches(now, pinned, end)), `${old} to ${now}`).toHaveLength(shared.length)
      if (shared.every((name) => newUids[now.indexOf(name)] === oldUids[old.indexOf(name)])) continue
      shifts++
      expect(() => kept(after), `${old} to ${now}`).toThrow(/\.uid\("sum-[0-9a-f]{8}"\)/)
    }
  }
  expect(shifts).toBeGreaterThan(100)
})

test("a new branch that takes a removed sibling's turn does not take its state", () => {
  expect(() => fit(branches(['large', 'amount']), branches(['byUnits', 'amount']))).toThrow('a uid of its own')
})

test('twins that only their order tells apart keep their state in the same code, and that is said', () => {
  const twins = () => branches(['amount', 'twin'], {}, (stream) => stream.print())
  expect(linesOf(fit(twins(), twins())).slice(1)).toEqual(
    Array(2).fill('kept sum: the sum of amount; only its turn in the code tells it from a look-alike'),
  )
})

test('siblings keep their state through an edit of what they share, and of one of them', () => {
  const job = (clean, isLarge) => (env) => {
    const sales = salesOf(env).map(clean)
    const totals = (keep) => sales.filter(keep).keyBy(byShop).sum('amount')
    totals(isLarge)
      .union(totals((sale) => sale.units === 1))
      .print()
  }
  const before = job(
    (sale) => sale,
    (sale) => sale.units > 1,
  )
  const after = job(
    (sale) => ({ ...sale }),
    (sale) => sale.units > 2,
  )
  expect(linesOf(fit(before, after)).slice(1)).toEqual(Array(2).fill('kept sum: the sum of amount'))
})

test('an operator that is put in front of a look-alike does not take its state', () => {
  const last = (a, b) => ({ ...a, ...b })
  const before = (env) => salesOf(env).keyBy(byShop).reduce(last).print()
  const after = (env) =>
    salesOf(env)
      .keyBy(byShop)
      .reduce((a) => a)
      .keyBy(byShop)
      .reduce(last)
      .print()
  expect(() => fit(before, after)).toThrow('number 2 of 2 in the code), give that .uid("reduce-')
})

test('sources and sinks are known by what they read and write', () => {
  const copy = (inputs, outputs) => (env) => {
    const [first, ...others] = inputs.map((path) => env.from(files.text(path)))
    for (const folder of outputs) first.union(...others).to(files.textSink(folder))
  }
  expect(() => fit(copy(['a', 'b'], ['x']), copy(['b', 'a'], ['x']))).toThrow('its place in ./a. If it is now')
  expect(() => fit(copy(['a'], ['x']), copy(['a'], ['y', 'x']))).toThrow('give that .uid("sink-')
  const { fates } = fit(copy(['a'], ['x', 'y']), copy(['a'], ['z', 'y']))
  expect(fates.map(({ fate }) => fate)).toEqual(['kept', 'kept', 'kept'])
  expect(fit(copy(['a'], ['x']), copy(['a'], ['x', 'y'])).fates.at(-1).fate).toBe('new')
})

test('with no description, siblings keep their uids unless their number has changed', () => {
  const undescribed = (old, now, uids) =>
    fit(branches(old), branches(now, uids), { undescribed: true, allowMisfits: true })
  expect(undescribed(['amount', 'units'], ['amount', 'units']).skippedUids).toEqual([])
  const [first, second] = sumUids(branches(['amount', 'units']))
  expect(() => undescribed(['amount'], ['units', 'amount'])).toThrow(`Give .uid("${first}") to the one that it is now`)
  expect(() => undescribed(['amount', 'units'], ['units'])).toThrow(`.uid("${second}")`)
  expect(undescribed(['amount', 'units'], ['units'], { units: second }).skippedUids).toEqual([first])
})
