import type { Attribute, Condition, Item, Key, Query } from '../../lib/core/ports/table.js'

const addressOf = ({ pk, sk }: Key) => `${pk} ${sk}`

/** The table's rules, without its latency or faults. */
export class MemoryTable {
  readonly items = new Map<string, Item>()
  private readonly partitions = new Map<string, Map<string, Item>>()
  /** Items that reads have returned. */
  itemsRead = 0
  onWrite: (item: Item) => void = () => {}
  /** Conditions on these attributes are not enforced, which is how a test takes a fence away. */
  ignored: string[] = []

  get = (key: Key) => {
    this.itemsRead++
    return this.items.get(addressOf(key))
  }
  getMany = (keys: Key[]) => keys.flatMap((key) => this.get(key) ?? []).reverse()

  query({ pk, prefix, after, descending, limit }: Query) {
    const isBeyond = (sk: string) => after === undefined || (descending ? sk < after : sk > after)
    const found = [...(this.partitions.get(pk)?.values() ?? [])]
      .filter((item) => item.sk.startsWith(prefix) && isBeyond(item.sk))
      .sort((a, b) => (a.sk < b.sk === !descending ? -1 : 1))
      .slice(0, limit)
    this.itemsRead += found.length
    return found
  }

  put(item: Item, condition: Condition = {}) {
    if (!this.holds(item, condition)) return false
    this.items.set(addressOf(item), item)
    this.partitions.set(item.pk, (this.partitions.get(item.pk) ?? new Map()).set(item.sk, item))
    this.onWrite(item)
    return true
  }

  update({ pk, sk }: Key, changes: Record<string, Attribute | undefined>, condition: Condition = {}) {
    const attributes = Object.entries({ ...this.get({ pk, sk }), pk, sk, ...changes })
    return this.put(Object.fromEntries(attributes.filter(([, value]) => value !== undefined)) as Item, condition)
  }

  increment(key: Key, counter: string, initial: Record<string, Attribute>) {
    const before = this.get(key)
    const item = { ...initial, ...before, ...key, [counter]: Number(before?.[counter] ?? 0) + 1 }
    this.put(item)
    return item
  }

  delete(key: Key, condition: Condition = {}) {
    if (!this.holds(key, condition)) return false
    this.items.delete(addressOf(key))
    this.partitions.get(key.pk)?.delete(key.sk)
    return true
  }

  deleteMany(keys: Key[]) {
    for (const key of keys) this.delete(key)
  }

  private holds(key: Key, condition: Condition) {
    const item = this.get(key)
    return Object.entries(condition).every(
      ([name, allowed]) => this.ignored.includes(name) || [allowed].flat().includes(item?.[name]),
    )
  }
}
