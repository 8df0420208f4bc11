import type { VNode } from 'preact'
import type { JobView } from '../../../core/protocol/views.js'
import { post } from '../../api/client.js'
import { ActionButton } from '../../components/action-button.js'
import { InputField } from '../../components/field.js'
import { applicationPath, jobPath } from '../../model/routes.js'

export function JobActions({ job, onDone }: { job: JobView; onDone(): void }): VNode {
  const { id, applicationId, name, state, parallelism, maxParallelism, operations } = job
  const start = (kind: string, body: object, key: string): Promise<unknown> =>
    post(`${applicationPath(applicationId)}/${kind}?jobId=${id}`, body, key)
  const operation = { onDone, disabled: state !== 'RUNNING' || operations.some((each) => each.state === 'IN_PROGRESS') }
  return (
    <>
      <ActionButton
        {...operation}
        label="Savepoint"
        question={`Take a savepoint of "${name}"?`}
        confirmation="Take a savepoint"
        act={(_, key) => start('savepoint', {}, key)}
      >
        <p>The job runs on. A savepoint is a whole copy of its state, and is never deleted for you.</p>
      </ActionButton>
      <ActionButton
        {...operation}
        label="Rescale"
        question={`Rescale "${name}"?`}
        confirmation="Rescale the job"
        act={(fields, key) => start('rescale', { parallelism: Number(fields.get('parallelism')) }, key)}
      >
        <p>New workers take over its state after a short pause. Operators that fix their own parallelism keep it.</p>
        <InputField
          label="Parallelism"
          hint={`Now ${parallelism}, and at most ${maxParallelism}.`}
          name="parallelism"
          type="number"
          min={1}
          max={maxParallelism}
          defaultValue={parallelism}
          required
        />
      </ActionButton>
      <ActionButton
        {...operation}
        label="Stop"
        question={`Stop "${name}"?`}
        confirmation="Stop with a savepoint"
        act={(fields, key) => start('stop', { drain: fields.has('drain') }, key)}
      >
        <p>
          It takes a savepoint, commits its output up to there, and ends. You can start it again from the savepoint.
        </p>
        <label class="check">
          <input type="checkbox" name="drain" />
          Drain first, which fires every window and timer. Choose this only if the job ends for good.
        </label>
      </ActionButton>
      <ActionButton
        label="Cancel"
        question={`Cancel "${name}"?`}
        confirmation="Cancel the job"
        isDestructive
        act={() => post(`${jobPath(job)}/cancel`)}
        onDone={onDone}
      >
        <p>It ends at once, and keeps its last checkpoint. Output that was not committed by then is dropped.</p>
      </ActionButton>
    </>
  )
}
