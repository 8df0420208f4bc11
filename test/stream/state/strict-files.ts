import { setImmediate as nextTurn } from 'node:timers/promises'
import { MemoryFiles } from '../../../lib/stream/testing/memory-files.js'

/** A seeded source of whole numbers below a bound. */
export function diceOf(seed) {
  let state = seed + 1
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0
    return Math.floor((((state ^ (state >>> 15)) >>> 0) / 2 ** 32) * bound)
  }
}

/** A bucket that counts what is asked of it, answers after a while, and has some of its files on disk, by the dice. */
export class StrictFiles extends MemoryFiles {
  counts = { reads: 0, readBytes: 0, waits: 0, writtenBytes: 0 }
  /** Copies on disk, which a test may damage. */
  disk = new Map()
  /** How many subtasks are using each file. */
  users = new Map()

  constructor(roll = () => 0) {
    super()
    this.roll = roll
  }

  get storedBytes() {
    return [...this.objects.values()].reduce((sum, { length }) => sum + length, 0)
  }

  /** Deletes all that neither a checkpoint lists nor a subtask uses. */
  prune(listed) {
    const kept = new Set(listed.map(({ name }) => name))
    for (const name of this.objects.keys()) if (!kept.has(name) && !this.users.get(name)) this.objects.delete(name)
  }

  adopt(files) {
    for (const { name } of files) this.users.set(name, (this.users.get(name) ?? 0) + 1)
  }

  isLocal(name) {
    return this.disk.has(name)
  }

  readLocal({ name, offset, length }) {
    return this.disk.get(name)?.subarray(offset, offset + length)
  }

  discardLocal(name) {
    this.disk.delete(name)
  }

  async fetch(range) {
    for (let turns = this.roll(3); turns > 0; turns--) await nextTurn()
    return super.fetch(range)
  }

  fetchNow(ranges) {
    this.counts.waits++
    return super.fetchNow(ranges)
  }

  async write(bytes) {
    for (let turns = this.roll(4); turns > 0; turns--) await nextTurn()
    const name = await super.write(bytes)
    this.counts.writtenBytes += bytes.length
    this.users.set(name, 1)
    if (this.roll(2) === 1) this.disk.set(name, bytes)
    return name
  }

  release(name, wasListed) {
    if (!this.users.get(name)) throw new Error(`File ${name} was released once too often.`)
    this.users.set(name, this.users.get(name) - 1)
    super.release(name, wasListed)
  }

  read(range) {
    if (++this.counts.reads > 1e6) throw new Error('The reads do not end.')
    this.counts.readBytes += range.length
    return super.read(range)
  }
}
