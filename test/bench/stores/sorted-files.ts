import { closeSync, fstatSync, openSync, readdirSync, readSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Store } from './candidates.js'

const BLOCK_BYTES = 8192

/** The first key of each block, and where each block starts. The last offset is the end of the last block. */
type Index = { keys: string[]; offsets: number[] }

function read(file: number, from: number, to: number, into = Buffer.allocUnsafe(to - from)): Buffer {
  return into.subarray(0, readSync(file, into, 0, to - from, from))
}

/** Entries in key order, then the index as JSON, then the index's offset. */
function write(path: string, entries: Map<string, Buffer>): void {
  const index: Index = { keys: [], offsets: [] }
  let room = 1 << 20
  for (const [key, value] of entries) room += key.length * 2 + value.length + 16
  const bytes = Buffer.allocUnsafe(room)
  let end = 0
  for (const key of [...entries.keys()].sort()) {
    if (end - (index.offsets.at(-1) ?? -BLOCK_BYTES) >= BLOCK_BYTES) {
      index.keys.push(key)
      index.offsets.push(end)
    }
    const value = entries.get(key) as Buffer
    end = bytes.writeUInt16LE(value.length, bytes.writeUInt8(key.length, end))
    end += bytes.write(key, end, 'latin1')
    end += value.copy(bytes, end)
  }
  index.offsets.push(end)
  writeFileSync(path, bytes.subarray(0, bytes.writeUInt32LE(end, end + bytes.write(JSON.stringify(index), end))))
}

function open(path: string): { file: number; get(key: string): Buffer | undefined } {
  const file = openSync(path, 'r')
  const end = fstatSync(file).size - 4
  const { keys, offsets }: Index = JSON.parse(String(read(file, read(file, end, end + 4).readUInt32LE(), end)))
  const scratch = Buffer.allocUnsafe(BLOCK_BYTES * 2)
  const get = (key: string): Buffer | undefined => {
    let [low, high] = [0, keys.length - 1]
    while (low < high) {
      const middle = (low + high + 1) >> 1
      if (keys[middle] <= key) low = middle
      else high = middle - 1
    }
    const block = read(file, offsets[low], offsets[low + 1], scratch)
    for (let at = 0; at < block.length; ) {
      const valueAt = at + 3 + block[at]
      const next = valueAt + block.readUInt16LE(at + 1)
      if (block.toString('latin1', at + 3, valueAt) === key) return Buffer.from(block.subarray(valueAt, next))
      at = next
    }
    return undefined
  }
  return { file, get }
}

/** The least that the design needs: a write buffer, and a sorted file with a block index for each flush. */
export async function sortedFiles(folder: string): Promise<Store> {
  const newestFirst = readdirSync(folder)
    .sort((a, b) => Number(b) - Number(a))
    .map((name) => open(join(folder, name)))
  const buffer = new Map<string, Buffer>()
  return {
    async putAll(entries) {
      for (const [key, value] of entries) buffer.set(key, value)
    },
    get(key) {
      let value = buffer.get(key)
      for (const file of newestFirst) value ??= file.get(key)
      return value
    },
    async close() {
      if (buffer.size > 0) write(join(folder, String(newestFirst.length)), buffer)
      for (const { file } of newestFirst) closeSync(file)
    },
  }
}
