import { appendFileSync, closeSync, mkdirSync, openSync, readdirSync, readFileSync, readSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isCommitted } from '../outputs.js'
import { addTo, type Choice, digestOf, formatOrder, type Order, type Tally, userOf } from './visits.js'

const POLL_MS = 20
const CHECK_MS = 1000
const PATIENCE_MS = 300_000
/** Every subtask gets one of any this many records in a row, so one that has come this close has caught up. */
const SLACK_RECORDS = 100

/** A line of the log: a subtask had come to the record `number` at this time. */
export interface Mark {
  epoch: number
  subtask: number
  parallelism: number
  atMs: number
  number: number
}

/** The results that the orders must give, by plain counting. */
export function expectedTally(orders: Order[], users: number): Tally {
  const visits = new Uint32Array(users)
  const tally = { records: 0, digest: 0 }
  for (const order of orders) {
    for (let index = 0; index < order.count; index++) {
      const user = userOf(order, index)
      if (order.action === 'update') visits[user]++
      addTo(tally, digestOf(user, visits[user]))
    }
  }
  return tally
}

export function requireTally(actual: Tally, expected: Tally): void {
  if (actual.records === expected.records && actual.digest === expected.digest) return
  throw new Error(`The results are not exact: ${JSON.stringify(actual)}, in place of ${JSON.stringify(expected)}.`)
}

/** Orders visits from a job of either system, as a producer fills a topic, and follows what comes out. */
export class Traffic {
  readonly orders: Order[] = []
  readonly marks: Mark[] = []
  /** How many records had been ordered, at each order. */
  readonly history: { atMs: number; ordered: number }[] = []
  users = 0
  ordered = 0
  /** Rejects if the job has failed. Every wait asks it now and then. */
  checkJob: () => Promise<unknown> = async () => undefined
  private newest: Mark[] = []
  private logOffset = 0
  private checkedAtMs = 0

  constructor(readonly folder: string) {
    mkdirSync(join(folder, 'tallies'), { recursive: true })
    for (const name of ['orders', 'log']) appendFileSync(join(folder, name), '')
  }

  /** The latest epoch that has put out a record, or −1. */
  get epoch(): number {
    return this.newest.find(Boolean)?.epoch ?? -1
  }

  /** The record that the slowest subtask has come to. */
  get done(): number {
    const length = this.newest.find(Boolean)?.parallelism ?? 1
    return Math.min(...Array.from({ length }, (_, subtask) => this.newest[subtask]?.number ?? 0))
  }

  order(order: Order): void {
    if (order.count === 0) return
    appendFileSync(join(this.folder, 'orders'), formatOrder(order))
    this.orders.push(order)
    this.ordered += order.count
    this.history.push({ atMs: Date.now(), ordered: this.ordered })
  }

  /** A first visit by each new user. */
  growTo(users: number): void {
    this.order({ action: 'update', choice: 'stride', first: this.users, count: users - this.users, users: 1 })
    this.users = users
  }

  draw(choice: Choice, count: number, action: Order['action'] = 'update', users = this.users): void {
    this.order({ action, choice, first: this.ordered, count, users })
  }

  /** Orders at a steady rate while `work` runs, whether or not the job keeps up. */
  async paced<T>(perSecond: number, order: (count: number) => void, work: () => Promise<T>): Promise<T> {
    const startMs = Date.now()
    let sent = 0
    const timer = setInterval(() => {
      const due = Math.floor(((Date.now() - startMs) * perSecond) / 1000)
      order(due - sent)
      sent = due
    }, 4)
    return work().finally(() => clearInterval(timer))
  }

  /** Gives up only when the job has not moved for minutes, or after that long if `moving` does not count. */
  async until(what: string, holds: () => unknown, { moving = false } = {}): Promise<void> {
    for (let sinceMs = Date.now(); ; await sleep(POLL_MS)) {
      const before = this.done
      this.readLog()
      if (await holds()) return
      if (moving && this.done !== before) sinceMs = Date.now()
      if (Date.now() - sinceMs > PATIENCE_MS) throw new Error(`Gave up waiting for ${what}, at record ${this.done}.`)
      if (Date.now() - this.checkedAtMs < CHECK_MS) continue
      this.checkedAtMs = Date.now()
      await this.checkJob()
    }
  }

  wait(ms: number): Promise<void> {
    const endMs = Date.now() + ms
    return this.until(`${ms} ms to pass`, () => Date.now() >= endMs)
  }

  /** Waits for what has been ordered so far. */
  caughtUp(target = this.ordered): Promise<void> {
    return this.until(`record ${target}`, () => this.done >= target - SLACK_RECORDS, { moving: true })
  }

  /** Waits until a checkpoint covers every order, and requires that the results are exact. */
  async settle(): Promise<void> {
    const committed = async (): Promise<boolean> => {
      await sleep(100)
      return this.committed().records >= this.ordered
    }
    await this.until('every result to be committed', committed, { moving: true })
    requireTally(this.committed(), expectedTally(this.orders, this.users))
  }

  committed(): Tally {
    const folder = join(this.folder, 'tallies')
    const tally = { records: 0, digest: 0 }
    for (const name of readdirSync(folder).filter(isCommitted)) {
      const [records, digest] = readFileSync(join(folder, name), 'utf8').split(' ').map(Number)
      addTo(tally, digest, records)
    }
    return tally
  }

  private readLog(): void {
    const file = openSync(join(this.folder, 'log'), 'r')
    const bytes = Buffer.allocUnsafe(1 << 18)
    const text = bytes.toString('latin1', 0, readSync(file, bytes, 0, bytes.length, this.logOffset))
    closeSync(file)
    for (const line of text.split('\n').slice(0, -1)) {
      this.logOffset += line.length + 1
      const [epoch, subtask, parallelism, atMs, number] = line.split(' ').map(Number)
      const mark = { epoch, subtask, parallelism, atMs, number }
      this.marks.push(mark)
      if (epoch > this.epoch) this.newest = []
      if (epoch >= this.epoch) this.newest[subtask] = mark
    }
  }
}
