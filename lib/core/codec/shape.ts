/** Objects that serve as dictionaries have shapes without end, so a tree of this size starts afresh. */
const MAX_SHAPES = 4096

/**
 * A list of keys, as a node in the tree of those seen so far. Records mostly have the keys of the one before, so a step
 * down the tree is mostly one comparison.
 */
export class ObjectShape<Note> {
  /** Whatever the tree's owner has worked out for these keys. */
  note: Note | undefined
  private latest: ObjectShape<Note> = this
  /** Made for the second child, since most shapes have only one. */
  private children: Map<string, ObjectShape<Note>> | undefined

  constructor(
    private readonly tree: { size: number },
    private readonly parent: ObjectShape<Note> | undefined,
    private readonly key: string,
  ) {}

  /** This shape, with one more key. */
  with(key: string): ObjectShape<Note> {
    const { latest } = this
    return latest.key === key && latest !== this ? latest : this.child(key)
  }

  keys(): string[] {
    const keys: string[] = []
    for (let shape: ObjectShape<Note> = this; shape.parent; shape = shape.parent) keys.push(shape.key)
    return keys.reverse()
  }

  private child(key: string): ObjectShape<Note> {
    if (this.latest !== this) this.children ??= new Map<string, ObjectShape<Note>>().set(this.latest.key, this.latest)
    let child = this.children?.get(key)
    if (!child) {
      child = new ObjectShape(this.tree, this, key)
      this.children?.set(key, child)
      this.tree.size++
    }
    this.latest = child
    return child
  }
}

export class ObjectShapeTree<Note> {
  size = 0
  private roots: ObjectShape<Note>[] = []

  /** The shape with no keys. Each depth has its own, so that an object does not spoil the guess for its members. */
  root(depth: number): ObjectShape<Note> {
    return this.size <= MAX_SHAPES && depth < this.roots.length
      ? (this.roots[depth] as ObjectShape<Note>)
      : this.plant(depth)
  }

  private plant(depth: number): ObjectShape<Note> {
    if (this.size > MAX_SHAPES) [this.roots, this.size] = [[], 0]
    while (this.roots.length <= depth) this.roots.push(new ObjectShape(this, undefined, ''))
    return this.roots[depth] as ObjectShape<Note>
  }
}
