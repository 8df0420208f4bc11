import { END_OF_TIME, START_OF_TIME, type TimeListener } from './watermark.js'

interface ValveInput {
  watermarkMs: number
  idle: boolean
  /** False while it is idle, and after that until it has caught up. */
  counted: boolean
}

/** Merges the watermarks of several channels or splits into one that only advances, by Flink's rules. */
export class WatermarkValve {
  /** Those that have ended are left out, or one of them beside an idle one would end time for both. */
  private readonly inputs = new Set<ValveInput>()
  outputMs = START_OF_TIME
  private allIdle = false

  constructor(private readonly listener: TimeListener) {}

  /** Adds an input, which reports through the listener returned. */
  addInput(): TimeListener {
    const input: ValveInput = { watermarkMs: START_OF_TIME, idle: false, counted: this.outputMs === START_OF_TIME }
    this.inputs.add(input)
    return {
      watermark: (watermarkMs) => {
        if (watermarkMs <= input.watermarkMs || (input.idle && watermarkMs !== END_OF_TIME)) return
        const wasAhead = input.counted && input.watermarkMs > this.outputMs
        input.watermarkMs = watermarkMs
        input.counted = watermarkMs >= this.outputMs
        if (watermarkMs === END_OF_TIME) this.inputs.delete(input)
        if (!wasAhead || watermarkMs === END_OF_TIME) this.update()
      },
      idle: (idle) => {
        if (idle === input.idle) return
        input.idle = idle
        input.counted = !idle && input.watermarkMs >= this.outputMs
        this.update()
      },
    }
  }

  private update(): void {
    let active = 0
    let lowestMs = END_OF_TIME
    let highestMs = START_OF_TIME
    for (const { watermarkMs, idle, counted } of this.inputs) {
      if (!idle) active++
      if (counted) lowestMs = Math.min(lowestMs, watermarkMs)
      highestMs = Math.max(highestMs, watermarkMs)
    }
    if (active > 0) this.setIdle(false)
    if (this.inputs.size === 0) this.advance(END_OF_TIME)
    else if (active === 0) {
      this.advance(highestMs)
      this.setIdle(true)
    } else if (lowestMs !== END_OF_TIME) this.advance(lowestMs)
  }

  private advance(watermarkMs: number): void {
    if (watermarkMs <= this.outputMs) return
    this.outputMs = watermarkMs
    this.listener.watermark(watermarkMs)
  }

  private setIdle(idle: boolean): void {
    if (idle === this.allIdle) return
    this.allIdle = idle
    this.listener.idle(idle)
  }
}
