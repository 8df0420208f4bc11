import { type Trial, takeOutput } from './outputs.js'

const SAMPLE_MS = 20
/** The share of a run that is left to start-up and the JIT. */
const WARM_UP = 1 / 3

export interface Progress {
  atMs: number
  bytes: number
}

/** When `bytes` were reached, supposing an even pace between two samples. */
export function timeOf(bytes: number, samples: Progress[]): number {
  const index = samples.findIndex((sample) => sample.bytes >= bytes)
  if (index < 1) throw new Error('The run was too short to be measured. Raise --scale.')
  const [before, after] = [samples[index - 1], samples[index]]
  return before.atMs + ((after.atMs - before.atMs) * (bytes - before.bytes)) / (after.bytes - before.bytes)
}

export interface SteadyRun {
  records: number
  output: string
  /** A count of bytes that rises with the work done, seen from outside the job. */
  gauge(): number
  /** How far the job's own work raises the gauge, if start-up raises it too. */
  gaugeBytes?: number
  run(): Promise<unknown>
}

/** Records a second, from the end of the warm-up until the last byte of output, so work that is put off counts too. */
export async function steadyRate({ records, output: folder, gauge, gaugeBytes, run }: SteadyRun): Promise<Trial> {
  const samples: Progress[] = []
  let bytes = 0
  const sample = (): void => {
    bytes = Math.max(bytes, gauge())
    samples.push({ atMs: Date.now(), bytes })
  }
  sample()
  const timer = setInterval(sample, SAMPLE_MS)
  await run().finally(() => clearInterval(timer))
  sample()
  const output = await takeOutput(folder)
  const warmAtMs = timeOf(bytes - (gaugeBytes ?? bytes) * (1 - WARM_UP), samples)
  if (output.writtenAtMs <= warmAtMs) throw new Error('The run was too short to be measured. Raise --scale.')
  return { value: (records * (1 - WARM_UP) * 1000) / (output.writtenAtMs - warmAtMs), output }
}
