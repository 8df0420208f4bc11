import type { VNode } from 'preact'
import type { ApplicationReceipt } from '../../../core/protocol/requests.js'
import type { ClusterView } from '../../../core/protocol/views.js'
import { post } from '../../api/client.js'
import { uploadBundle } from '../../api/upload-bundle.js'
import { useAction } from '../../api/use-action.js'
import { useResource } from '../../api/use-resource.js'
import { Field, InputField } from '../../components/field.js'
import { PageHeader } from '../../components/page-header.js'
import { Problem } from '../../components/states.js'
import { queueRows } from '../../model/queues.js'
import { applicationPath } from '../../model/routes.js'
import { programOf, type SubmissionFields } from '../../model/submission.js'

/** Only a bundle's own code can build its graph, and that must not run here or in the API. So it runs as a driver. */
async function submit(form: FormData, idempotencyKey: string): Promise<void> {
  const file = form.get('bundle') as File
  const program = programOf(Object.fromEntries(form) as SubmissionFields, file.name)
  const body = { program: { ...program, bundleHash: await uploadBundle(file) } }
  const { applicationId } = await post<ApplicationReceipt>('/drivers', body, idempotencyKey)
  location.hash = applicationPath(applicationId)
}

function QueueField(): VNode {
  const root = useResource<ClusterView>('/queues', { live: false }).data?.root
  const leaves = root ? queueRows(root).filter(({ children }) => children.length === 0) : []
  const hasDefault = !root || leaves.some(({ name }) => name === 'default')
  return (
    <Field label="Queue">
      {(ties) => (
        <select {...ties} name="queue">
          {hasDefault && <option value="">default</option>}
          {leaves.map(({ name }) => name !== 'default' && <option key={name}>{name}</option>)}
        </select>
      )}
    </Field>
  )
}

function MoreFields(): VNode {
  return (
    <details>
      <summary>More options</summary>
      <InputField label="Savepoint" name="savepoint" hint="The name or location of one to start from." />
      <div class="columns">
        <InputField label="Export" name="exportName" placeholder="default" hint="Which of the file's exports to run." />
        <InputField
          label="Working directory"
          name="directory"
          placeholder="/"
          hint="Where relative paths start from."
        />
      </div>
      <Field label="Settings" hint="One key=value on each line.">
        {(ties) => (
          <textarea
            {...ties}
            name="settings"
            rows={3}
            spellcheck={false}
            placeholder="execution.checkpointing.interval=10s"
          />
        )}
      </Field>
    </details>
  )
}

export function SubmitPage(): VNode {
  const action = useAction()
  const onSubmit = (event: SubmitEvent): void => {
    event.preventDefault()
    const form = new FormData(event.currentTarget as HTMLFormElement)
    void action.run((key) => submit(form, key))
  }
  return (
    <div class="narrow-page">
      <PageHeader title="Submit a bundle">
        <p>
          A bundle is a job or a program with all that it imports. Make one with{' '}
          <code>millrace bundle job.ts -o job.mjs</code>. It runs as an application of its own.
        </p>
      </PageHeader>
      <form class="card" onSubmit={onSubmit} onInput={action.reset}>
        <InputField label="Bundle" name="bundle" type="file" required />
        <InputField
          label="Arguments"
          name="args"
          placeholder="--input s3://bucket/clicks/"
          hint="As on a command line. Paths must be ones that the workers can reach."
        />
        <div class="columns">
          <InputField label="Name" name="name" placeholder="The file's name" />
          <InputField label="Parallelism" name="parallelism" type="number" min={1} placeholder="1" />
          <QueueField />
        </div>
        <MoreFields />
        {action.error && <Problem error={action.error} />}
        <button type="submit" class="primary" aria-busy={action.isBusy}>
          {action.isBusy ? 'Submitting…' : 'Submit'}
        </button>
      </form>
    </div>
  )
}
