import type { VNode } from 'preact'
import type { Diagnosis, Finding } from '../../core/diagnosis/finding.js'
import { useResource } from '../api/use-resource.js'
import { applicationPath, queryString } from '../model/routes.js'
import { Problem } from './states.js'

const INTERVAL_MS = 4000

const VERDICTS = {
  healthy: { tone: 'good', word: 'Healthy' },
  info: { tone: 'done', word: 'Note' },
  warning: { tone: 'warn', word: 'Warning' },
  error: { tone: 'bad', word: 'Error' },
}

function FindingRow({ finding: { code, severity, summary, nextStep } }: { finding: Finding }): VNode {
  const { tone, word } = VERDICTS[code === 'healthy' ? code : severity]
  return (
    <div class={`notice finding ${tone}`}>
      <strong class="verdict">{word}</strong>
      <div>
        <p>{summary}</p>
        {nextStep && (
          <p>
            <strong>Next: </strong>
            {nextStep}
          </p>
        )}
      </div>
    </div>
  )
}

interface DiagnosisProps {
  applicationId: string
  jobId?: string
  /** A change of state is diagnosed at once. */
  state: string
  live: boolean
}

/** What `millrace why` says, word for word. */
export function DiagnosisPanel({ applicationId, jobId, state, live }: DiagnosisProps): VNode {
  const path = `${applicationPath(applicationId)}/diagnosis${queryString({ jobId })}`
  const { data, error, refresh } = useResource<Diagnosis>(path, { live, version: state, intervalMs: INTERVAL_MS })
  // An old "healthy" would mislead, so a diagnosis that cannot be renewed goes.
  if (error) return <Problem title="Could not get a diagnosis" error={error} retry={refresh} />
  return (
    <section class="diagnosis" aria-label="Diagnosis">
      {!data && <div class="notice quiet" />}
      {data?.findings.map((finding, index) => (
        <FindingRow key={`${finding.code}-${index}`} finding={finding} />
      ))}
    </section>
  )
}
