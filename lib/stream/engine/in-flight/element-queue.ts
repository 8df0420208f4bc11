import type { Partitioning } from '../../../core/graph/stream-graph.js'

export interface QueuedRecord {
  record: unknown
  timestampMs: number
  /** Which input of the operator it is for. */
  input: number
  /** How it came to this subtask, which says where it belongs after a rescale. Within a chain, `forward`. */
  partitioning: Partitioning
  /** Of one that came by `hash`, once it has been stored. */
  keyGroup?: number
}

export interface QueuedWatermark {
  watermarkMs: number
}

/** Idleness and the end of input are not stored, because after a restore they come again from the sources. */
export type StoredElement = QueuedRecord | QueuedWatermark

export type QueuedElement = StoredElement | { idle: boolean }

export const isRecord = (element: QueuedElement): element is QueuedRecord => 'record' in element

/** What has reached an operator that could not take it yet, the oldest first. */
export class ElementQueue {
  /** How many of them are records. */
  records = 0
  private elements: QueuedElement[] = []
  private first = 0

  get length(): number {
    return this.elements.length - this.first
  }

  push(element: QueuedElement): void {
    this.elements.push(element)
    if (isRecord(element)) this.records++
  }

  /** The queue must not be empty. */
  shift(): QueuedElement {
    const element = this.elements[this.first++] as QueuedElement
    if (isRecord(element)) this.records--
    if (this.first * 2 >= this.elements.length) {
      this.elements = this.toArray()
      this.first = 0
    }
    return element
  }

  /** Puts back what has no place behind the others. */
  unshift(watermark: QueuedWatermark): void {
    this.elements.splice(this.first, 0, watermark)
  }

  toArray(most = this.length): QueuedElement[] {
    return this.elements.slice(this.first, this.first + most)
  }
}
