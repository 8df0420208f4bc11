import type { StoreSizes } from '../store-sizes.js'
import { AFTER_ALL, type Bytes, ByteWriter, DELETED } from './bytes.js'
import { chooseInputs, inputsOf, storedBytesOf } from './compaction-policy.js'
import type { FileAccess } from './file-access.js'
import type { KeyRanges } from './key-ranges.js'
import { bytesOfRun, newRun, punch, type Run, SortedFile } from './run.js'
import { type Layers, Scan } from './scan.js'
import { FileWriter, type FinishedFile, outlineOf, sizeOf } from './sorted-file.js'
import type { WriteBuffer } from './write-buffer.js'

/** One step of a scan in the background takes about a millisecond. */
const STEP_KEYS = 1024
const STEP_BYTES = 256 * 1024
const MOST_LOOSE_GARBAGE = 0.1

/** To grow a new one to the size of a file would take longer than to fill it. */
const spareWriters: ByteWriter[] = []
const MOST_SPARE_WRITERS = 2

export interface TableLayout {
  /** Where each key has its key group, as two bytes. */
  groupAt: number
  /** False for a table that is only ever scanned. */
  filtered: boolean
  /** For one that is scanned once, so that to merge its runs beforehand would mostly be wasted. */
  isReadOnce?: boolean
}

/** What a table needs of its subtask and its slot. */
export interface TableServices {
  access: FileAccess
  sizes: StoreSizes
  /** Runs work beside the job, which fails if the work does. */
  background(work: () => Promise<void>): void
  /** Gives the thread away if it is time to. Rejects once the slot has stopped. */
  pace(): Promise<void> | undefined
  /** False once the epoch's last checkpoint has begun, since none would list what compaction makes. */
  mayCompact(): boolean
  /** Resolves when compaction may use the bucket. Undefined if it may now. */
  turnToCompact(): Promise<void> | undefined
  /** A flush or a step of compaction has ended. */
  progressed(): void
}

/** A table's files. Buffers are flushed into it, and it merges its runs by itself. */
export class RunList {
  /** The newest first. */
  runs: Run[] = []

  constructor(
    private readonly layout: TableLayout,
    private readonly services: TableServices,
  ) {}

  /** Goes on with the merges that an earlier worker began. */
  restore(runs: Run[]): void {
    this.runs = runs
    for (const run of runs) if (run.inputs > 0) this.services.background(() => this.merge(run))
    this.compact()
  }

  /** Calls must not overlap. `installed` is called at the moment when the runs come to hold the buffer's changes. */
  async flush(buffer: WriteBuffer, installed: () => void): Promise<void> {
    const { access, sizes } = this.services
    const loose = this.runs.filter((run) => run.loose)
    const older = (): Run[] => this.runs.filter((run) => !run.loose)
    const isOldest = older().length === 0
    const scan = this.newScan()
    const storing: Promise<SortedFile>[] = []
    let small: FinishedFile | undefined
    while (scan.from !== AFTER_ALL) {
      const file = await this.writeFile(scan, { buffers: [buffer], runs: loose }, isOldest)
      if (!file) continue
      if (storing.length === 0 && scan.from === AFTER_ALL && sizeOf(file) <= sizes.inlineBytes) small = file
      // Each upload overlaps the writing of the next file.
      else await storing[storing.push(observed(access.store(file))) - 2]
    }
    const files = small ? [new SortedFile(outlineOf(small), false)] : await Promise.all(storing)

    for (const run of loose) this.release(run.files)
    this.runs = older()
    const freedBytes = this.deleteFromAll(buffer.holes)
    const shadowedBytes = loose.reduce((sum, run) => sum + run.shadowedBytes, buffer.shadowedBytes)
    const run = newRun(files, this.runs.length === 0 ? 0 : Math.max(shadowedBytes - scan.hiddenBytes - freedBytes, 0))
    // Compaction leaves a loose run alone, so one that deletes much must not be.
    run.loose = storing.length === 0 && run.shadowedBytes <= MOST_LOOSE_GARBAGE * storedBytesOf(this.runs)
    if (files.length > 0 || run.shadowedBytes > 0) this.runs.unshift(run)
    installed()
    this.compact()
  }

  private deleteFromAll(holes: KeyRanges): number {
    if (holes.length === 0) return 0
    let freedBytes = 0
    for (const run of this.runs) {
      const beforeBytes = bytesOfRun(run)
      this.release(punch(run, holes))
      freedBytes += beforeBytes - bytesOfRun(run)
      // What it overwrote in these holes has gone as well.
      if (beforeBytes > 0) run.shadowedBytes *= bytesOfRun(run) / beforeBytes
    }
    const merging = new Set(this.runs.flatMap((run) => (run.inputs > 0 ? [run, ...inputsOf(this.runs, run)] : [])))
    this.runs = this.runs.filter((run) => run.files.length > 0 || run.shadowedBytes > 0 || merging.has(run))
    return freedBytes
  }

  private compact(): void {
    const { mayCompact, sizes } = this.services
    const inputs = mayCompact() ? chooseInputs(this.runs, sizes.inlineBytes, this.layout.isReadOnce) : []
    if (inputs.length === 0) return
    const output = { ...newRun([], 0), inputs: inputs.length }
    for (const input of inputs) {
      output.shadowedBytes += input.shadowedBytes
      input.shadowedBytes = 0
    }
    this.runs.splice(this.runs.indexOf(inputs.at(-1) as Run) + 1, 0, output)
    this.services.background(() => this.merge(output))
  }

  /** Each file that it writes takes over a range of keys from the inputs at once, so any checkpoint saves its progress. */
  private async merge(output: Run): Promise<void> {
    const { access, mayCompact, turnToCompact, progressed } = this.services
    const inputs = inputsOf(this.runs, output)
    const isOldest = output === this.runs.at(-1)
    const scan = this.newScan()
    while (scan.from !== AFTER_ALL) {
      const readBefore = scan.readBytes
      const file = await this.writeFile(scan, { buffers: [], runs: inputs }, isOldest, true)
      await turnToCompact()
      if (!mayCompact()) return
      const stored = file && (await access.store(file))
      if (stored) output.files = [...output.files, stored]
      for (const input of inputs) this.release(punch(input, [['', scan.from]]))
      const droppedBytes = scan.readBytes - readBefore - (file?.entryBytes ?? 0)
      output.shadowedBytes = Math.max(output.shadowedBytes - droppedBytes, 0)
      progressed()
    }
    output.inputs = 0
    if (isOldest) output.shadowedBytes = 0
    this.release(punch(output, []))
    this.runs = this.runs.filter((run) => (run === output ? run.files.length > 0 : !inputs.includes(run)))
    this.compact()
    progressed()
  }

  /** Takes the scan one file further. Where there is nothing older, deletions have nothing left to hide. */
  private async writeFile(
    scan: Scan,
    layers: Layers,
    isOldest: boolean,
    isMerge = false,
  ): Promise<FinishedFile | undefined> {
    const { access, sizes, pace, mayCompact, turnToCompact } = this.services
    const out = spareWriters.pop() ?? new ByteWriter()
    const writer = new FileWriter(out, sizes.blockBytes, this.layout.filtered)
    const add = (key: Bytes, value: Bytes): void => {
      if (value !== DELETED || !isOldest) writer.add(key, value)
    }
    // Much garbage makes a small file, or else the step would outlast a worker that lives for seconds.
    const readLimit = scan.readBytes + 4 * sizes.fileBytes
    while (scan.from !== AFTER_ALL && !writer.isFull(sizes.fileBytes) && scan.readBytes < readLimit) {
      if (isMerge) await turnToCompact()
      if (isMerge && !mayCompact()) break
      const wants = scan.step(layers, AFTER_ALL, STEP_KEYS, Math.min(STEP_BYTES, sizes.fileBytes), add)
      if (wants.length > 0) await access.load(wants)
      await pace()
    }
    const file = writer.finish()
    if (spareWriters.length < MOST_SPARE_WRITERS) spareWriters.push(out)
    return file
  }

  private newScan(): Scan {
    return new Scan(this.services.access, this.layout.groupAt, this.services.sizes.spanBytes)
  }

  private release(files: SortedFile[]): void {
    for (const file of files) this.services.access.release(file)
  }
}

/** For a promise that is awaited only later, so that its failure does not count as unhandled meanwhile. */
function observed<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}
