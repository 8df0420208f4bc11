/** Counts the outputs of a task that are full. They still take records, but the task takes no more input. */
export class Backpressure {
  /** While this is false no operator is full and nothing waits for one, so a record need not ask. The task resets it. */
  congested = true
  private fullOutputs = 0

  constructor(private readonly onRelief: () => void) {}

  get on(): boolean {
    return this.fullOutputs > 0
  }

  /** A switch for one output. Setting it to what it is already does nothing. */
  addOutput(): (full: boolean) => void {
    let wasFull = false
    return (full) => {
      if (full === wasFull) return
      wasFull = full
      this.fullOutputs += full ? 1 : -1
      if (full) this.congested = true
      if (this.fullOutputs === 0) this.onRelief()
    }
  }
}
