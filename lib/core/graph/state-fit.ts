import { counted } from '../figures.js'
import type { RecordsInFlight } from '../protocol/checkpoint.js'
import { InputError } from '../protocol/failure.js'
import { type Doubt, LookAlikes } from './look-alikes.js'
import {
  contentsOf,
  type FitContext,
  type Misfit,
  misfitsBetween,
  namedStatesOf,
  notesBetween,
  type StatefulNode,
} from './operator-fit.js'
import type { StreamGraph, StreamNode } from './stream-graph.js'
import { surroundingsOf } from './surroundings.js'

const SHOWN_PROBLEMS = 10

/** What a checkpoint records of the job that wrote it. */
export interface StateOutline {
  operators: StatefulNode[]
  /** As in `StreamGraph`. */
  builderMark?: string
  workingDirectory?: string
}

/** What a restore does with an operator's state, or with a part of it. */
export interface StateFate {
  fate: 'kept' | 'new' | 'dropped'
  uid: string
  name: string
  /** As in `the sum of amount`. */
  contents: string
  /** What has changed, or why it is dropped. */
  notes: string[]
}

export interface StateFit {
  fates: StateFate[]
  /** The operators that must leave what is stored under their uids alone. */
  skippedUids: string[]
}

export interface FitOptions extends Omit<FitContext, 'storedDirectory'> {
  /** Completes "The state ...", as in `in s3://bucket/savepoints/name`. */
  origin: string
  allowMisfits: boolean
  inFlight?: RecordsInFlight[]
}

export function outlineState({ nodes, builderMark }: StreamGraph, workingDirectory: string): StateOutline {
  const operators = nodes
    .filter(({ state }) => state.length > 0)
    .map(({ uid, name, state, description }) => ({ uid, name, state, description }))
  return { operators, builderMark, workingDirectory }
}

const titleOf = ({ name, uid }: Pick<StatefulNode, 'name' | 'uid'>): string => `"${name}" (uid ${uid})`

/** Says which one is meant by its turn in the code, since that is all that a reader can go by. */
function pointAt(node: StreamNode, { nodes }: StreamGraph): string {
  const namesakes = nodes.filter(({ name }) => name === node.name)
  const turn = namesakes.length > 1 ? `, number ${namesakes.indexOf(node) + 1} of ${namesakes.length} in the code` : ''
  return `"${node.name}" (uid ${node.uid}${turn})`
}

function adviseUid({ stored, heirs }: Doubt, graph: StreamGraph): string {
  const give = `.uid(${JSON.stringify(stored.uid)})`
  const shown = heirs.slice(0, SHOWN_PROBLEMS).map((heir) => pointAt(heir, graph))
  if (heirs.length === 0) return `If it is still in the job, give it ${give}.`
  return heirs.length === 1
    ? `If it is now ${shown[0]}, give that ${give}.`
    : `Give ${give} to the one that it is now: ${shown.join(' or ')}.`
}

function refusal(heading: string, problems: string[], closing: string): InputError {
  const more = problems.length > SHOWN_PROBLEMS ? [`And ${problems.length - SHOWN_PROBLEMS} more.`] : []
  const listed = [...problems.slice(0, SHOWN_PROBLEMS), ...more].map((problem) => `  ${problem}`)
  return new InputError([heading, ...listed, closing].join('\n'))
}

function fateOf(fate: StateFate['fate'], node: StatefulNode, notes: string[] = [], part?: string): StateFate {
  return { fate, uid: node.uid, name: node.name, contents: part ?? contentsOf(node), notes }
}

/** The named states that an operator has gained, or that start again. */
function newParts(stored: StatefulNode, node: StreamNode): StateFate[] {
  const held = namedStatesOf(stored)
  return namedStatesOf(node)
    .filter(
      (now) =>
        !held.some(({ name, kind, version }) => name === now.name && kind === now.kind && version <= now.version),
    )
    .map(({ name, kind }) => fateOf('new', node, [], `${kind} "${name}"`))
}

function fateInFlight({ uid, name, place, records }: RecordsInFlight, graph: StreamGraph): StateFate {
  const node = graph.nodes.find((each) => each.uid === uid)
  const contents = `${counted(records, 'record')} on the way to it`
  // Only a worker knows whether the operator is sent keys in place of records, and it checks that too.
  const fits = node && [false, true].some((keysOnly) => surroundingsOf(graph, node.id, keysOnly) === place)
  if (fits) return { fate: 'kept', uid, name: node.name, contents, notes: [] }
  return {
    fate: 'dropped',
    uid,
    name,
    contents,
    notes: [node ? 'the operators around it have changed' : 'it is not in the job'],
  }
}

/** Matches stored state to a job's operators, or refuses. It reads no state. */
export function fitState(outline: StateOutline, graph: StreamGraph, options: FitOptions): StateFit {
  const context = { ...options, storedDirectory: outline.workingDirectory }
  const nodes = graph.nodes.filter(({ state }) => state.length > 0)
  const heading = `The state ${options.origin} does not fit job "${graph.name}":`
  const isWhole = ({ part }: Misfit): boolean => part === undefined
  const fits = (stored: StatefulNode, node: StreamNode): boolean => {
    const misfits = misfitsBetween(stored, node, context)
    // One that shares no named state, or no input, with the stored one is somebody else.
    const parts = stored.description?.inputs ? 1 : stored.state.length - 1
    return misfits.length === 0 || (!misfits.some(isWhole) && misfits.length < parts)
  }
  const isSameCode = outline.builderMark === undefined || outline.builderMark === graph.builderMark
  const lookAlikes = new LookAlikes(outline.operators, nodes, fits, isSameCode)
  if (lookAlikes.doubts.length > 0) {
    throw refusal(
      heading,
      lookAlikes.doubts.map(
        (doubt) => `${titleOf(doubt.stored)} stored ${contentsOf(doubt.stored)}. ${adviseUid(doubt, graph)}`,
      ),
      'Operators with no uid get one by their order in the code, so these could take the state of a look-alike. ' +
        'Give any that is new a uid of its own.',
    )
  }

  const fates: StateFate[] = []
  const problems: string[] = []
  const skippedUids: string[] = []
  for (const stored of outline.operators) {
    const node = graph.nodes.find(({ uid }) => uid === stored.uid)
    const misfits = node
      ? misfitsBetween(stored, node, context)
      : [{ problem: 'is not in the job', remedy: adviseUid({ stored, heirs: lookAlikes.heirsOf(stored) }, graph) }]
    if (node && !misfits.some(isWhole)) {
      const notes = notesBetween(stored, node, context)
      if (lookAlikes.byOrder.has(node.uid)) notes.push('only its turn in the code tells it from a look-alike')
      fates.push(fateOf('kept', node, notes), ...newParts(stored, node))
    } else skippedUids.push(stored.uid)
    for (const { problem, remedy, part } of misfits) {
      fates.push(fateOf('dropped', stored, [`it ${problem}`], part))
      problems.push(`${titleOf(stored)} ${problem}. ${remedy}`)
    }
  }
  const kept = new Set(fates.filter(({ fate }) => fate === 'kept').map(({ uid }) => uid))
  for (const each of options.inFlight?.map((records) => fateInFlight(records, graph)) ?? []) {
    fates.push(each)
    if (each.fate === 'kept') continue
    problems.push(
      `${titleOf(each)} has ${each.contents}, but ${each.notes[0]}. Keep the earlier operators, whose functions and ` +
        'settings may differ, until the job keeps up with its input.',
    )
  }
  if (problems.length > 0 && !options.allowMisfits) {
    throw refusal(heading, problems, 'Or pass --allow-non-restored-state to drop just that state, and keep the rest.')
  }
  fates.push(...nodes.filter(({ uid }) => !kept.has(uid)).map((node) => fateOf('new', node)))
  const order = ['kept', 'new', 'dropped']
  return { fates: fates.sort((a, b) => order.indexOf(a.fate) - order.indexOf(b.fate)), skippedUids }
}

/** One bounded line, for a timeline. */
export function summariseFates(fates: StateFate[]): string {
  const listed = (fate: StateFate['fate'], heading: string): string[] => {
    const names = [...new Set(fates.filter((each) => each.fate === fate).map(({ name, uid }) => `"${name}" (${uid})`))]
    const more = names.length > SHOWN_PROBLEMS ? ` and ${names.length - SHOWN_PROBLEMS} more` : ''
    return names.length === 0 ? [] : [`${heading}: ${names.slice(0, SHOWN_PROBLEMS).join(', ')}${more}.`]
  }
  return [...listed('kept', 'Kept'), ...listed('new', 'New'), ...listed('dropped', 'Dropped')].join(' ')
}
