/** Objects that serve as dictionaries have shapes without end, so a tree of this size starts afresh. */
const MAX_SHAPES = 4096

/**
 * A list of keys, as a node in the tree of those seen so far. Records mostly have the keys of the one before, so a step
 * down the tree is mostly one comparison.
 */
export class Shape<Note> {
  /** Whatever the tree's owner has worked out for these keys. */
  note: Note | undefined
  private latest: Shape<Note> = this
  /** Made for the second child, since most shapes have only one. */
  private children: Map<string, Shape<Note>> | undefined

  constructor(
    private readonly tree: { size: number },
    private readonly parent: Shape<Note> | undefined,
    private readonly key: string,
  ) {}

  /** This shape, with one more key. */
  with(key: string): Shape<Note> {
    const { latest } = this
    return latest.key === key && latest !== this ? latest : this.child(key)
  }

  keys(): string[] {
    const keys: string[] = []
    for (let shape: Shape<Note> = this; shape.parent; shape = shape.parent) keys.push(shape.key)
    return keys.reverse()
  }

  private child(key: string): Shape<Note> {
    if (this.latest !== this) this.children ??= new Map<string, Shape<Note>>().set(this.latest.key, this.latest)
    let child = this.children?.get(key)
    if (!child) {
      child = new Shape(this.tree, this, key)
      this.children?.set(key, child)
      this.tree.size++
    }
    this.latest = child
    return child
  }
}

export class ShapeTree<Note> {
  size = 0
  private roots: Shape<Note>[] = []

  /** The shape with no keys. Each depth has its own, so that an object does not spoil the guess for its members. */
  root(depth: number): Shape<Note> {
    return this.size <= MAX_SHAPES && depth < this.roots.length ? (this.roots[depth] as Shape<Note>) : this.plant(depth)
  }

  private plant(depth: number): Shape<Note> {
    if (this.size > MAX_SHAPES) [this.roots, this.size] = [[], 0]
    while (this.roots.length <= depth) this.roots.push(new Shape(this, undefined, ''))
    return this.roots[depth] as Shape<Note>
  }
}
