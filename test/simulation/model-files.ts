import {
  type FileAuthor,
  type FileInventory,
  STATE_FOLDER,
  stateFileName,
} from '../../lib/core/protocol/file-inventory.js'
import type { Cloud } from './cloud.js'

export const FILE_BYTES = 1000

/** The state files of one worker in one epoch: flushed, compacted over several checkpoints, and read for a while after. */
export class ModelFiles {
  /** What a snapshot would list. After a rescale other workers list some of them too. */
  live: string[] = []
  /** A test may take the disk away. */
  hasDisk = true
  private compaction?: { inputs: string[]; output: string }
  /** Replaced, but a scan still reads them. */
  private pinned: string[] = []
  private nextSequence = 0

  constructor(
    private readonly cloud: Cloud,
    private readonly prefix: string,
    private readonly author: FileAuthor,
    private origin: string | undefined,
  ) {}

  get held() {
    return [...this.pinned, ...(this.compaction ? [this.compaction.output] : [])]
  }

  /** The files that a read would not find. */
  get lost() {
    return [...this.live, ...this.held].filter(
      (name) => !this.cloud.objects.has(this.keyOf(name)) && !this.isAtOrigin(name),
    )
  }

  /** Workers go on with this when they have been fenced, as real ones may. */
  churn() {
    const { world } = this.cloud
    if (world.chance(0.5)) this.pinned = []
    if (this.live.length === 0 || world.chance(0.4)) this.live.push(this.write())
    const { compaction } = this
    if (compaction && world.chance(0.3)) {
      this.live = [...this.live.filter((name) => !compaction.inputs.includes(name)), compaction.output]
      this.pinned.push(...compaction.inputs)
      this.compaction = undefined
    } else if (!compaction && this.live.length > 2) {
      // The oldest stays, as the bottom of a large table does.
      this.compaction = { inputs: this.live.slice(1), output: this.write() }
    }
  }

  /** Gives the name of a listed file that is gone for good, if there is one. */
  secure(mend: boolean, savepointPrefix: string | undefined) {
    const { objects } = this.cloud
    for (const name of [...this.live, ...this.held])
      if (this.isAtOrigin(name)) objects.set(this.keyOf(name), new Uint8Array())
    this.origin = undefined
    for (const name of mend || savepointPrefix ? this.live : []) {
      if (!objects.has(this.keyOf(name)) && !this.hasDisk) return name
      objects.set(this.keyOf(name), new Uint8Array())
      if (savepointPrefix) objects.set(savepointPrefix + STATE_FOLDER + name, new Uint8Array())
    }
    return undefined
  }

  list(): FileInventory {
    const { author, held, nextSequence } = this
    return { listed: this.live.map((name) => [name, FILE_BYTES]), held, author, nextSequence }
  }

  private keyOf = (name: string) => this.prefix + STATE_FOLDER + name

  private isAtOrigin = (name: string) =>
    this.origin !== undefined && this.cloud.objects.has(this.origin + STATE_FOLDER + name)

  private write() {
    const name = stateFileName({ ...this.author, sequence: this.nextSequence++, crc: 0 })
    this.cloud.objects.set(this.keyOf(name), new Uint8Array())
    return name
  }
}
