/** In the order in which S3 lists keys. */
export function compareKeys(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b))
}

/** A part of a listing of objects, which is all of it unless there are very many. */
export class Stretch {
  /** The last path in it, if the listing was cut there. */
  until: string | undefined
  private latest = ''
  private listed = 0
  /** A directory bucket lists its keys in no order, so its listing cannot be taken up again. */
  private isInOrder = true

  /** `after` is the last path of the stretch before. */
  constructor(
    public after: string | undefined,
    private readonly most: number,
  ) {}

  /** False if the stretch has ended before this path. */
  admit(path: string): boolean {
    this.isInOrder &&= compareKeys(this.latest, path) < 0
    if (this.isInOrder && this.listed++ >= this.most) this.until = this.latest
    this.latest = path
    return this.until === undefined
  }

  covers(path: string): boolean {
    const { after, until } = this
    return (
      (after === undefined || compareKeys(after, path) < 0) && (until === undefined || compareKeys(path, until) <= 0)
    )
  }
}
