import { counted } from '../../../core/figures.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { type CommitJournal, FINISHED } from '../../engine/commit-journal.js'
import { preview } from '../../failure.js'
import { inParallel } from '../in-parallel.js'
import { isS3 } from '../storage/locate.js'
import { childPath, type Storage } from '../storage/storage.js'
import { Draft, type Loss } from './draft.js'
import type { FileTransaction } from './transaction.js'

type LossPolicy = 'fail' | 'warn'

/** A note in the journal has one of these for each file of the transaction. */
const HIDDEN = '-'
const MOVING = 'm'
const PUBLISHED = 'p'

function describeLosses(losses: Loss[]): string {
  const [{ path, problem }] = losses as [Loss]
  const others = losses.length > 1 ? `, and ${losses.length - 1} more missing or damaged` : ''
  const records = losses.reduce((sum, loss) => sum + (loss.records ?? Number.NaN), 0)
  const lost = Number.isNaN(records) ? 'records' : counted(records, 'record')
  return `Output is lost: ${lost} that the file sink had not published yet. The hidden file ${path} ${problem}${others}.`
}

/**
 * One attempt to publish a transaction's files. Whoever reads the folder may take a published file away, so a file
 * that is nowhere is either done or lost. The journal tells which: a file is noted there once it has been found whole,
 * and just before it is moved.
 */
export class FileCommit {
  private readonly drafts: Draft[]
  private readonly stages: Map<Draft, string> = new Map()

  constructor(
    storage: Storage,
    private readonly transaction: FileTransaction,
    private readonly context: TaskContext,
    private readonly journal: CommitJournal | undefined,
  ) {
    this.drafts = transaction.moves.map((move) => new Draft(storage, transaction.folder, move))
  }

  async run(onLoss: LossPolicy): Promise<void> {
    const unpublished = await this.findUnpublished()
    const losses = unpublished.flatMap((draft) => draft.losses)
    if (losses.length > 0 && onLoss === 'fail') {
      throw new InputError(
        `${describeLosses(losses)} A checkpoint has passed that input, so a restart does not write it again. Put the ` +
          "file back, or give the sink onLoss: 'warn' to publish what is left, and go on from that checkpoint. Or write " +
          'it all again, from an earlier savepoint or afresh.',
      )
    }
    if (losses.length > 0) this.context.warn(describeLosses(losses))
    const ready = new Set(unpublished.filter((draft) => draft.hasRecords))
    await inParallel([...ready], (draft) => draft.assemble(this.context.epoch))
    if (unpublished.length > 0) await this.publish(unpublished)
    await inParallel(
      this.drafts.filter((draft) => !ready.has(draft)),
      (draft) => draft.discard(),
    )
  }

  private async findUnpublished(): Promise<Draft[]> {
    const { drafts, stages, journal } = this
    await inParallel(drafts, async (draft) => {
      await draft.inspect()
      const mayBeDone = draft.losses.length > 0 || (journal?.isRepeat ?? true)
      stages.set(draft, mayBeDone && (await draft.isPublished()) ? PUBLISHED : HIDDEN)
    })
    const open = drafts.filter((draft) => stages.get(draft) === HIDDEN)
    const isInDoubt = open.some(({ losses }) => journal?.isRepeat || losses.length > 0)
    const note = isInDoubt ? await journal?.read() : undefined
    for (const [index, draft] of drafts.entries()) {
      if (stages.get(draft) === HIDDEN)
        stages.set(draft, this.judge(draft, note === FINISHED ? PUBLISHED : note?.[index]))
    }
    return drafts.filter((draft) => stages.get(draft) !== PUBLISHED)
  }

  /** The stage of a file that is not at its final name. */
  private judge({ isGone, target }: Draft, noted: string = HIDDEN): string {
    if (isGone && !this.journal) {
      this.context.warn(`${target} is missing. Unless it was moved away after its commit, its records are lost.`)
      return PUBLISHED
    }
    if (noted !== MOVING) return noted
    if (isGone) return PUBLISHED
    // S3 moves by a copy and a delete, and keeps no trace of a copy that someone has deleted.
    if (isS3(target)) {
      this.context.warn(
        `A commit to ${this.transaction.folder} was cut short. If a file was taken away from there in ` +
          'that moment, it appears once more, with the same name and contents.',
      )
    }
    return MOVING
  }

  private async publish(drafts: Draft[]): Promise<void> {
    const { stages } = this
    const note = (stageOf: (draft: Draft) => string | undefined): Promise<void> | undefined =>
      this.journal?.write(this.drafts.map(stageOf).join(''))
    await note((draft) => (stages.get(draft) === PUBLISHED ? PUBLISHED : MOVING))
    const errors: unknown[] = []
    await inParallel(drafts, async (draft) => {
      if (errors.length > 0) return
      try {
        if (draft.hasRecords) await draft.publish()
        stages.set(draft, PUBLISHED)
        this.warnIfRenamed(draft)
      } catch (error) {
        errors.push(error)
        const isPublished = await draft.isPublished().catch(() => undefined)
        if (isPublished !== false) stages.set(draft, isPublished ? PUBLISHED : MOVING)
      }
    })
    if (errors.length === 0) return
    // Hidden files may lie there for days. If one is deleted, that must not pass for its commit.
    await note((draft) => stages.get(draft))
    throw errors[0]
  }

  private warnIfRenamed({ move, target, hasRecords }: Draft): void {
    if (!hasRecords || target === childPath(this.transaction.folder, move.to)) return
    this.context.warn(`The checkpoint holds a file that cannot have its name, ${preview(move.to)}. It is at ${target}.`)
  }
}
