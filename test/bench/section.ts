import type { Figure } from './figures.js'

/** What a section is given. Every process that it starts is killed when it ends, and its folder is deleted. */
export interface Bench {
  /** Chooses by the form of the run. */
  pick<T>(forms: { quick: T; full: T }): T
  /** The same, multiplied by --scale. */
  size(forms: { quick: number; full: number }): number
  /** How often to repeat a measurement: once when quick, unless --rounds says otherwise. */
  rounds(full: number): number
  /** A path in the section's folder that nothing uses yet. */
  path(name: string): string
  /** Says how far a long section has come. */
  progress(text: string): void
  /** A figure that has been reported is kept, even if the section then fails. */
  report(...figures: Figure[]): void
}

export type Section = (bench: Bench) => Promise<void>
