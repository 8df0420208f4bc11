import { posix } from 'node:path'
import { jobSettings } from '../settings/job-settings.js'
import { changedKeyType } from './key-types.js'
import { type NamedState, parseNamedState } from './state-description.js'
import type { StreamNode } from './stream-graph.js'

/** An operator as a checkpoint records it. Those of graphs of version 1 have no description. */
export type StatefulNode = Pick<StreamNode, 'uid' | 'name' | 'state' | 'description'>

export interface Misfit {
  /** Follows the operator's name. */
  problem: string
  /** What would keep the state. */
  remedy: string
  /** Set when only this part of the operator's state is lost. */
  part?: string
}

/** What the two jobs say beside their graphs. */
export interface FitContext {
  /** Where relative paths start from. */
  storedDirectory: string | undefined
  workingDirectory: string
  /** The types of the keys that each uid holds, as its workers saw them. */
  keyTypes: ReadonlyMap<string, string[]>
  allowNewKeyType: boolean
}

const ROLLING = ['sum', 'min', 'max', 'minBy', 'maxBy', 'reduce']
const MIGRATE = 'Undo the change, or convert the stored values: give it a higher version and a migrate function.'
const NEWER = 'Run the code that stored it, or start from a savepoint of this code.'

const versionOf = ({ description }: StatefulNode): number => description?.version ?? 1
const isRelative = (input: string): boolean => /^\.\.?(\/|$)/.test(input)
const isPath = (input: string): boolean => isRelative(input) || /^(\/|s3:\/\/)/.test(input)
const resolved = (input: string, directory: string | undefined): string =>
  directory !== undefined && isRelative(input) ? posix.join(directory, input) : input

export const namedStatesOf = ({ state }: StatefulNode): NamedState[] => state.slice(1).map(parseNamedState)

/** In a few words, as in `the sum of amount`. */
export function contentsOf({ state: [layout = 'no state'], description }: StatefulNode): string {
  if (description?.inputs) return `its place in ${description.inputs.join(', ')}`
  if (layout.startsWith('source:')) return 'its place in the input'
  if (layout.startsWith('sink:')) return 'output that awaits its commit'
  if (layout === 'keyed process') return 'state and timers for each key'
  if (layout === 'reduce') return description?.aggregate ?? 'an aggregate for each key'
  return [layout, description?.windows, description?.aggregate].filter(Boolean).join(', ')
}

function meaningMisfit(stored: StatefulNode, node: StatefulNode): Misfit | undefined {
  const [before, after] = [versionOf(stored), versionOf(node)]
  if (before > after) return { problem: `stored version ${before}, and this code has version ${after}`, remedy: NEWER }
  if (before < after) return undefined
  for (const part of ['aggregate', 'windows'] as const) {
    const [was, is] = [stored.description?.[part], node.description?.[part]]
    if (was && is && was !== is) return { problem: `stored ${was}, but now keeps ${is}`, remedy: MIGRATE }
  }
  // With no description, the name that a rolling aggregate has by default is all that tells its kind.
  const names = [stored.name, node.name]
  const isUndescribed = !stored.description && stored.state[0] === 'reduce'
  if (!isUndescribed || stored.name === node.name || !names.every((name) => ROLLING.includes(name))) return undefined
  return { problem: `stored a ${stored.name}, but now keeps a ${node.name}`, remedy: MIGRATE }
}

/** A relative path is the same input if it is written the same, or leads to the same place. */
function inputChanges(
  stored: StatefulNode,
  node: StatefulNode,
  context: FitContext,
): [gone: string[], added: string[]] {
  const [before, after] = [stored.description?.inputs, node.description?.inputs]
  if (!before || !after) return [[], []]
  const same = (old: string, now: string): boolean =>
    old === now || resolved(old, context.storedDirectory) === resolved(now, context.workingDirectory)
  return [
    before.filter((old) => !after.some((now) => same(old, now))),
    after.filter((now) => !before.some((old) => same(old, now))),
  ]
}

/** A bounded source reads on in the splits that it stored. An unbounded one lists them anew, so it can gain inputs. */
function inputMisfit(stored: StatefulNode, node: StreamNode, context: FitContext): Misfit | undefined {
  const [gone, added] = inputChanges(stored, node, context)
  if (gone.length === 0 && (added.length === 0 || !node.bounded)) return undefined
  const before = stored.description?.inputs ?? []
  const losesAll = node.bounded || (gone.length === before.length && !gone.every(isPath))
  return {
    problem: `stored ${contentsOf(stored)}, but now reads ${node.description?.inputs?.join(', ')}`,
    remedy: 'Give it the input that it had, and read any other with a second source.',
    part: losesAll ? undefined : `its place in ${gone.join(', ')}`,
  }
}

function keyMisfit(stored: StatefulNode, node: StreamNode, context: FitContext): Misfit | undefined {
  const held = context.keyTypes.get(stored.uid) ?? stored.description?.keyTypes ?? []
  for (const type of context.allowNewKeyType ? [] : (node.description?.keyTypes ?? [])) {
    const was = changedKeyType(held, type)
    if (was === undefined) continue
    return {
      problem: `stored keys of type ${was}, but its key function now gives ${type}, so no key would find its state`,
      remedy: `Make it give ${was} again, or set ${jobSettings.allowNewKeyType.key}=true if both types are meant.`,
    }
  }
  return undefined
}

function namedMisfits(stored: StatefulNode, node: StreamNode): Misfit[] {
  if (stored.state.every((entry, index) => entry === node.state[index])) return []
  const declared = namedStatesOf(node)
  return namedStatesOf(stored).flatMap(({ name, kind, version }): Misfit[] => {
    const now = declared.find((each) => each.name === name)
    const misfit = (problem: string, remedy: string): Misfit[] => [{ problem, remedy, part: `${kind} "${name}"` }]
    if (!now) return misfit(`no longer declares the state ${name}`, 'Declare it again.')
    if (now.kind !== kind) {
      const remedy = `Keep the ${kind}, and declare the ${now.kind} under another name.`
      return misfit(`stored ${name} as a ${kind}, but now declares a ${now.kind}`, remedy)
    }
    if (now.version >= version) return []
    return misfit(`stored version ${version} of ${name}, and this code has version ${now.version}`, NEWER)
  })
}

/** What keeps an operator from taking over a stored one's state, whatever their uids. */
export function misfitsBetween(stored: StatefulNode, node: StreamNode, context: FitContext): Misfit[] {
  const [[before], [after = 'no state']] = [stored.state, node.state]
  if (before !== after) return [{ problem: `stored ${before}, but now keeps ${after}`, remedy: 'Undo the change.' }]
  const misfit = meaningMisfit(stored, node) ?? inputMisfit(stored, node, context) ?? keyMisfit(stored, node, context)
  return misfit ? [misfit] : namedMisfits(stored, node)
}

function inputNotes(stored: StatefulNode, node: StreamNode, context: FitContext): string[] {
  const [, added] = inputChanges(stored, node, context)
  const { storedDirectory: before, workingDirectory: after } = context
  const moved = (stored.description?.inputs ?? [])
    .filter((input) => node.description?.inputs?.includes(input) && resolved(input, before) !== resolved(input, after))
    .map((input) =>
      node.bounded
        ? `it reads on in ${resolved(input, before)}, not in ${resolved(input, after)}`
        : `${input} was ${resolved(input, before)}, and is ${resolved(input, after)} from here`,
    )
  return [...(added.length > 0 ? [`it also reads ${added.join(', ')}`] : []), ...(before === undefined ? [] : moved)]
}

/** What has changed about state that is kept, including what only the job's author can judge. */
export function notesBetween(stored: StatefulNode, node: StreamNode, context: FitContext): string[] {
  const notes = inputNotes(stored, node, context)
  const [was, is] = [stored.description, node.description]
  if (versionOf(stored) < versionOf(node))
    notes.push(`migrated from version ${versionOf(stored)} to ${versionOf(node)}`)
  else if (was && is && node.kind === 'operator' && was.marks.own !== is.marks.own) notes.push('its code has changed')
  if (was && is && was.marks.key !== is.marks.key) notes.push('its key function has changed')
  if (!was && (is?.aggregate || is?.inputs)) notes.push('not checked, since the stored state has no description')
  const declared = namedStatesOf(node)
  for (const { name, kind, expires, version } of namedStatesOf(stored)) {
    const now = declared.find((each) => each.name === name && each.kind === kind && each.version >= version)
    if (now && now.version > version) notes.push(`${name} is migrated from version ${version} to ${now.version}`)
    if (now && now.expires !== expires) notes.push(`${name} ${now.expires ? 'gains' : 'loses'} a ttl`)
  }
  return notes
}
