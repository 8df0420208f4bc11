export type Attribute = string | number | boolean | Uint8Array

export type Key = { pk: string; sk: string }

export type Item = Key & Record<string, Attribute>

/** Each attribute must have the given value, or one of the listed ones. `undefined` stands for absent. */
export type Condition = Record<string, Attribute | undefined | (Attribute | undefined)[]>

export interface Query {
  pk: string
  /** Of the sort key. */
  prefix: string
  /** A whole sort key. The answer starts beyond it, in the direction of reading. */
  after?: string
  descending?: boolean
  /** Fewer items come back only at the end. */
  limit: number
}

/**
 * Reads are strongly consistent. A write resolves to false if its condition fails, which can also happen to a write
 * that succeeded, when its answer was lost and the client tried again.
 */
export interface Table {
  get(key: Key): Promise<Item | undefined>
  /** In any order, leaving out those that do not exist. */
  getMany(keys: Key[]): Promise<Item[]>
  query(query: Query): Promise<Item[]>
  put(item: Item, condition?: Condition): Promise<boolean>
  /** Creates the item if the condition allows. A change to `undefined` removes the attribute. */
  update(key: Key, changes: Record<string, Attribute | undefined>, condition?: Condition): Promise<boolean>
  /** Adds one to a counter, and gives the whole item. `initial` fills attributes that are absent. */
  increment(key: Key, counter: string, initial: Record<string, Attribute>): Promise<Item>
  delete(key: Key, condition?: Condition): Promise<boolean>
  deleteMany(keys: Key[]): Promise<void>
}
