import type { Candidate } from './intake.js'
import type { Recollected } from './recollection.js'
import { Relatives } from './relatives.js'
import type { Tracked } from './stored.js'
import type { Survey } from './survey.js'

/** Of the files that a fresh one may be a copy of by its name alone, so many of the newest are compared with it. */
const MOST_ORIGINALS = 100

const newestFirst = (a: Recollected, b: Recollected): number => b.split.file.changedMs - a.split.file.changedMs

/** Picks the dormant splits whose files are missing, or may have to do with one of a survey's candidates. */
export class Waking {
  private readonly woken: Recollected[] = []
  private readonly relatives = new Map<string, Relatives>()
  private readonly originals = new Map<string, Recollected[]>()

  /** `room` is for those that are only missing. The rest of them can wait. */
  constructor(
    private readonly survey: Survey,
    private room: number,
    private readonly leave: (dormant: Recollected) => void,
  ) {}

  offer(dormant: Recollected): void {
    const { survey } = this
    const { file, lineage, gone } = dormant.split
    const relatives = this.relativesOf(lineage)
    if (relatives?.mayBe(file)) this.woken.push(dormant)
    else if (dormant.isThere && relatives?.mayBeCopyOf(file)) this.addOriginal(dormant)
    else if (dormant.isThere || !survey.covers(file)) this.leave(dormant)
    else {
      // Where another file has taken its place, its copy may have any name.
      const isReplaced = !gone && survey.occupantOf(file) !== undefined
      const maySucceed = relatives && (isReplaced || relatives.mayBeRotationOf(file))
      if (maySucceed || (!gone && !survey.obscures(file) && (isReplaced || this.room-- > 0))) this.woken.push(dormant)
      else this.leave(dormant)
    }
  }

  /** `recognised` has the files of those that are there. */
  finish(): { woken: Tracked[]; recognised: Candidate[] } {
    const all = [...this.woken, ...[...this.originals.values()].flatMap((originals) => this.trim(originals))]
    const recognised = all
      .filter(({ isThere }) => isThere)
      .map(({ split: { file, lineage } }) => {
        const same = this.relativesOf(lineage)?.sameAs(file)
        const links = same?.stamp === file.stamp && { device: same.device, linked: same.linked }
        return { file: { realPath: file.path, ...file, ...links, rank: 0 }, lineage, unripe: false }
      })
    return { woken: all.map(({ split, position }) => ({ split, position, finished: true })), recognised }
  }

  private relativesOf(lineage: string): Relatives | undefined {
    const { survey, relatives } = this
    const files = relatives.has(lineage) ? undefined : survey.filesOf(lineage)
    if (files?.length) relatives.set(lineage, new Relatives(files, (file) => survey.isRecent(file)))
    return relatives.get(lineage)
  }

  private addOriginal(dormant: Recollected): void {
    const originals = this.originals.get(dormant.split.lineage) ?? []
    this.originals.set(dormant.split.lineage, originals)
    if (originals.push(dormant) > 2 * MOST_ORIGINALS) this.trim(originals)
  }

  private trim(originals: Recollected[]): Recollected[] {
    for (const dormant of originals.sort(newestFirst).splice(MOST_ORIGINALS)) this.leave(dormant)
    return originals
  }
}
