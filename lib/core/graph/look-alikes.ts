import type { StatefulNode } from './operator-fit.js'
import { generatedUid } from './state-description.js'
import type { StreamNode } from './stream-graph.js'

/** Stored state that the uids alone would give to the wrong operator, or to none. */
export interface Doubt {
  stored: StatefulNode
  /** The operators that it could belong to. Just one, where the code shows which. */
  heirs: StreamNode[]
}

/** Those that an operator takes along when it is moved behind another. */
const PORTABLE_TRAITS = ['name', 'own', 'key', 'after', 'sinks'] as const
const TRAITS = [...PORTABLE_TRAITS, 'before', 'branch'] as const
type Trait = (typeof TRAITS)[number]

const traitOf = (node: Pick<StatefulNode, 'name' | 'description'>, trait: Trait): string | undefined =>
  trait === 'name' ? node.name : node.description?.marks[trait]

const share = (a: StatefulNode, b: StatefulNode, trait: Trait): boolean =>
  traitOf(a, trait) !== undefined && traitOf(a, trait) === traitOf(b, trait)

/** Whether anything at all links `subject` to the first, and not to the second. */
const favours = (subject: StatefulNode, first: StatefulNode, second: StatefulNode): boolean =>
  TRAITS.some((trait) => share(subject, first, trait) && !share(subject, second, trait))

const likenessOf = (a: StatefulNode, b: StatefulNode, traits: readonly Trait[]): number =>
  traits.filter((trait) => share(a, b, trait)).length

/** The one that has more in common with `subject` than any other. */
function closest<Node extends StatefulNode>(subject: StatefulNode, among: Node[]): Node | undefined {
  const likeness = among.map(
    (node) => likenessOf(subject, node, PORTABLE_TRAITS) * TRAITS.length + likenessOf(subject, node, TRAITS),
  )
  const most = Math.max(...likeness)
  return likeness.indexOf(most) === likeness.lastIndexOf(most) ? among[likeness.indexOf(most)] : undefined
}

/**
 * Operators of one type behind the same stateful operators get their uids in the order of the code, so a branch that
 * is added, removed or moved passes uids along. A generated uid is trusted only if nothing speaks for another operator
 * that the state would fit, and something speaks against each such sibling.
 */
export class LookAlikes {
  readonly doubts: Doubt[]
  /** The uids of those that nothing but their order tells apart, in code that seems unchanged. */
  readonly byOrder = new Set<string>()
  /** The stored operators and the job's that are not yet known to belong together. */
  private stored: StatefulNode[]
  private nodes: StreamNode[]
  private readonly fitting = new Map<StatefulNode, Set<StreamNode>>()
  private readonly uidsByPlace = new Map<string, Set<string>>()

  constructor(
    private readonly all: StatefulNode[],
    nodes: StreamNode[],
    private readonly couldTake: (stored: StatefulNode, node: StreamNode) => boolean,
    isSameCode: boolean,
  ) {
    this.stored = all
    this.nodes = nodes
    this.settle(nodes.filter((node) => !node.description?.generated && all.some(({ uid }) => uid === node.uid)))
    if (isSameCode && this.nodes.length === this.stored.length) this.settleUnchanged()
    // Each pair that is settled leaves fewer rivals for the rest.
    while (this.settle(this.nodes.filter((node) => this.isCertain(node))));
    const unmoved = isSameCode ? this.nodes.filter((node) => this.keepsItsTurn(node)) : []
    for (const { uid } of unmoved) this.byOrder.add(uid)
    this.settle(unmoved)
    this.doubts = this.stored.flatMap((each) => this.doubtAbout(each) ?? [])
  }

  /** The operators without state of their own that a stored one's would fit, or just the likeliest. */
  heirsOf(stored: StatefulNode): StreamNode[] {
    const heirs = this.nodes.filter((node) => this.fits(stored, node))
    const likeliest = closest(stored, heirs)
    if (!likeliest) return heirs
    const claimants = this.stored.filter((each) => this.fits(each, likeliest))
    return closest(likeliest, claimants) === stored ? [likeliest] : heirs.length > 1 ? heirs : []
  }

  private fits(stored: StatefulNode, node: StreamNode): boolean {
    if (!this.fitting.has(stored))
      this.fitting.set(stored, new Set(this.nodes.filter((each) => this.couldTake(stored, each))))
    return this.fitting.get(stored)?.has(node) === true
  }

  private settle(nodes: StreamNode[]): boolean {
    const uids = new Set(nodes.map(({ uid }) => uid))
    this.stored = this.stored.filter(({ uid }) => !uids.has(uid))
    this.nodes = this.nodes.filter(({ uid }) => !uids.has(uid))
    return uids.size > 0
  }

  /** Spares the common case a comparison of every operator with every other. */
  private settleUnchanged(): void {
    const looksOf = ({ name, state, description }: StatefulNode): string => {
      const { place, aggregate, inputs } = description ?? {}
      return JSON.stringify([
        state,
        place,
        aggregate,
        inputs,
        TRAITS.map((trait) => traitOf({ name, description }, trait)),
      ])
    }
    const before = new Map(this.stored.map((stored) => [stored.uid, looksOf(stored)]))
    if (!this.nodes.every((node) => before.get(node.uid) === looksOf(node))) return
    const all = [...before.values()]
    for (const [uid, looks] of before) if (all.indexOf(looks) !== all.lastIndexOf(looks)) this.byOrder.add(uid)
    this.settle(this.nodes)
  }

  private predecessorOf(node: StreamNode): StatefulNode | undefined {
    const stored = this.stored.find(({ uid }) => uid === node.uid)
    return stored && this.fits(stored, node) ? stored : undefined
  }

  private areSiblings(stored: StatefulNode, { uid, description }: StreamNode): boolean {
    if (!description) return false
    const { place } = description
    if (stored.description) return stored.description.place === place
    if (!description.generated) return false
    if (!this.uidsByPlace.has(place)) {
      const type = uid.slice(0, uid.lastIndexOf('-'))
      const uids = Array.from(this.all, (_, ordinal) => generatedUid(type, place, ordinal))
      this.uidsByPlace.set(place, new Set(uids))
    }
    return this.uidsByPlace.get(place)?.has(stored.uid) === true
  }

  /** Weighs a pair against the others that could take its state, and against other state that it could take. */
  private rivalsOf(stored: StatefulNode, node: StreamNode): { contradicts: boolean; tied: StatefulNode[] } {
    const place = node.description?.place
    // A sink is known by where it writes, whatever feeds it.
    const isSameSink = node.kind === 'sink' && share(stored, node, 'own')
    const contests = [
      ...this.nodes
        .filter((rival) => rival !== node && this.fits(stored, rival))
        .map((rival) => ({ subject: stored, match: node, rival, isSibling: rival.description?.place === place })),
      ...this.stored
        .filter((rival) => rival !== stored && this.fits(rival, node))
        .map((rival) => ({ subject: node, match: stored, rival, isSibling: this.areSiblings(rival, node) })),
    ].filter(({ subject, rival }) => !isSameSink || share(subject, rival, 'own'))
    return {
      contradicts: contests.some(({ subject, match, rival, isSibling }) =>
        isSibling
          ? favours(subject, rival, match)
          : likenessOf(subject, rival, PORTABLE_TRAITS) > likenessOf(subject, match, PORTABLE_TRAITS),
      ),
      tied: contests.flatMap(({ subject, match, rival, isSibling }) =>
        isSibling && !favours(subject, match, rival) ? rival : [],
      ),
    }
  }

  private isCertain(node: StreamNode): boolean {
    const stored = this.predecessorOf(node)
    if (!stored) return false
    const { contradicts, tied } = this.rivalsOf(stored, node)
    if (contradicts || tied.length > 0) return false
    // Among siblings, one that is fed otherwise and also feeds other sinks may be a new branch in an old one's turn.
    const has = (trait: Trait): boolean => share(stored, node, trait)
    if (!stored.description || has('sinks') || (has('key') && (has('branch') || has('before')))) return true
    return !this.all.some((each) => each !== stored && this.areSiblings(each, node) && this.fits(each, node))
  }

  private keepsItsTurn(node: StreamNode): boolean {
    const stored = this.predecessorOf(node)
    if (!stored) return false
    const { contradicts, tied } = this.rivalsOf(stored, node)
    const sides = [this.stored, this.nodes].map((side) => new Set(side.map(({ uid }) => uid)))
    return !contradicts && tied.every(({ uid }) => sides.every((side) => side.has(uid)))
  }

  private doubtAbout(stored: StatefulNode): Doubt | undefined {
    const isSuspect = (node: StreamNode): boolean =>
      node.description?.generated === true &&
      this.fits(stored, node) &&
      (node.uid === stored.uid || this.areSiblings(stored, node))
    return this.nodes.some(isSuspect) ? { stored, heirs: this.heirsOf(stored) } : undefined
  }
}
