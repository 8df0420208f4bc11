import { z } from '@hono/zod-openapi'

const stateSizes = {
  storedBytes: z.number().describe('Of its files, and of what is on its way into them.'),
  garbageBytes: z.number().describe('How much of that is estimated to be overwritten or deleted.'),
  debtBytes: z.number().describe('How much compaction has yet to read.'),
  cachedBytes: z.number().describe('An estimate of the heap that its cached entries take.'),
}

const stateCounts = {
  lookups: z.int(),
  misses: z.int().describe('Lookups that had to read a file, on disk or in the bucket.'),
  bucketReads: z.int().describe('Reads from the bucket that lookups have caused.'),
  waitedMs: z.number().describe('How long records have waited for those.'),
  stalledMs: z.number().describe('How long it has taken no input, because uploads or compaction were behind.'),
}

const stateMetricsSchema = z
  .object({ ...stateSizes, ...stateCounts })
  .describe("One subtask's keyed state. Counts start again with each epoch.")

const operatorStateSchema = z
  .object({
    ...stateSizes,
    largestSubtaskBytes: z.number(),
    hitRate: z
      .number()
      .optional()
      .describe('The share of recent lookups that read no file. Absent if there were none.'),
    bucketReadsPerSecond: z.number(),
    waitedShare: z.number().describe('The highest share of recent time for which a subtask waited for the bucket.'),
    stalledShare: z.number().describe('The same, for uploads or compaction.'),
  })
  .describe('Keyed state as it is now, while every subtask reports. What is recent is of the last 15 s or so.')

export const roomSchema = z
  .object({
    containerId: z.string(),
    disk: z
      .object({
        usedBytes: z.number(),
        limitBytes: z.number(),
        wantedBytes: z
          .number()
          .describe('Of all the files that it reads. What exceeds the limit is read from the bucket.'),
        limitedBy: z.enum(['setting', 'free-space', 'failure']),
      })
      .describe('Its copies of state files. The jobs of a session share them.'),
    heaps: z.array(
      z.object({
        slot: z.int().describe("An index into the job's placement."),
        liveBytes: z.number().describe('After the latest major garbage collection, or 0 before the first.'),
        limitBytes: z.number(),
      }),
    ),
  })
  .describe('How much room one worker has left.')

const recentLoadSchema = z
  .object({
    spanMs: z.number(),
    busyMs: z.number(),
    backpressuredMs: z.number(),
    records: z.int(),
    lateRecords: z.int(),
    waitingOn: z.string().optional().describe('Its own operator whose calls it mostly waited for.'),
    state: z
      .object({ ...stateCounts, ageMs: z.number().describe('For how long the task has run on this worker.') })
      .optional()
      .describe('What the counts of its keyed state rose by.'),
  })
  .describe('What the task did in the last 15 s or so.')

const watermarkHolderSchema = z
  .object({
    split: z.string().optional(),
    state: z.enum(['reading', 'queued', 'idle']),
    silentMs: z.number(),
    leadingMs: z.number().optional().describe('The watermark of the input that is furthest ahead.'),
    idleAfterMs: z.number().optional(),
    advanceAfterMs: z.number().optional(),
  })
  .describe('From an operator that makes watermarks: the input that is furthest behind.')

const pendingWorkSchema = z
  .object({
    kind: z.enum(['windows', 'timers']),
    count: z.int(),
    earliestMs: z.number(),
    more: z.literal(true).optional().describe('The count stopped short.'),
  })
  .describe('What waits for the watermark.')

const passedOverSchema = z
  .object({
    reason: z.string().describe('Why, and how to read it after all.'),
    unit: z.string().describe('What is counted, such as `file` or `message`.'),
    count: z.int(),
    examples: z.array(z.string()).describe('The first few.'),
  })
  .describe('Input that a source did not turn into records, for one reason.')

const recordCounts = z.object({
  nodeId: z.int(),
  recordsIn: z.int(),
  recordsOut: z.int(),
  lateRecords: z.int(),
  futureRecords: z.int(),
  passedOver: z.array(passedOverSchema).optional(),
})

export const taskSchema = z.object({
  vertexId: z.int(),
  subtask: z.int(),
  containerId: z.string(),
  state: z.enum(['INITIALIZING', 'RUNNING', 'FINISHED']),
  sampledAtMs: z.number().optional().describe('When its worker read these counters.'),
  busyMs: z.number(),
  backpressuredMs: z.number(),
  recent: recentLoadSchema.optional(),
  checkpointId: z.int().optional().describe('The latest checkpoint for which it has handed in its state.'),
  barrierHolder: z.string().optional().describe('The operator whose calls a checkpoint is waiting for.'),
  blockedMs: z.number().optional().describe('For how long its thread has been too taken up to report.'),
  operators: z.array(
    recordCounts.extend({
      watermarkMs: z.number().optional(),
      holder: watermarkHolderSchema.optional(),
      pending: pendingWorkSchema.optional(),
      retrying: z
        .object({ reason: z.string(), forMs: z.number() })
        .optional()
        .describe('A call that it keeps trying again.'),
      state: stateMetricsSchema.optional(),
    }),
  ),
})

export const operatorTotalsSchema = recordCounts.extend({
  name: z.string(),
  kind: z.enum(['source', 'operator', 'sink']),
  state: operatorStateSchema.optional(),
})
