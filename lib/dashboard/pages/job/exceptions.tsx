import type { VNode } from 'preact'
import type { SourceExcerpt } from '../../../core/bundle/source-excerpts.js'
import type { FailureView, JobView } from '../../../core/protocol/views.js'
import { useResource } from '../../api/use-resource.js'
import { Card } from '../../components/card.js'
import { Empty, Problem } from '../../components/states.js'
import { Ago } from '../../components/time.js'
import { jobPath } from '../../model/routes.js'

const KINDS = {
  'user-code': "in the job's code",
  input: 'in its input',
  'damaged-checkpoint': 'in a stored checkpoint',
  infrastructure: 'in a worker or a service',
}

function Source({ excerpt: { file, line, column, firstLine, lines } }: { excerpt: SourceExcerpt }): VNode {
  return (
    <figure class="source">
      <figcaption>
        {file}:{line}:{column}
      </figcaption>
      <pre>
        {lines.map((text, index) => (
          <span key={firstLine + index} data-line={firstLine + index}>
            {firstLine + index === line ? <mark>{text}</mark> : text}
            {'\n'}
          </span>
        ))}
      </pre>
    </figure>
  )
}

function Exception({
  failure,
  excerpt,
  title,
}: {
  failure: FailureView
  excerpt?: SourceExcerpt
  title: string
}): VNode {
  const { kind, message, operator, subtask, location, record, stack, timeMs, epoch, containerId } = failure
  const facts = Object.entries({
    Operator: operator && `${operator}${subtask === undefined ? '' : `, subtask ${subtask + 1}`}`,
    Record: record,
    Location: location,
    Container: containerId,
  }).filter(([, value]) => value)
  const when = (
    <span>
      Epoch {epoch}, <Ago timeMs={timeMs} />
    </span>
  )
  return (
    <Card title={`${title} ${KINDS[kind]}`} aside={when}>
      <div class="exception">
        <p class="message">{message}</p>
        {excerpt && <Source excerpt={excerpt} />}
        <dl>
          {facts.map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
        {stack && (
          <details>
            <summary>Stack trace</summary>
            <pre>{stack}</pre>
          </details>
        )}
      </div>
    </Card>
  )
}

export function Exceptions({ job }: { job: JobView }): VNode {
  const { failures, rootCause } = job
  const version = [...new Set(failures.map(({ location }) => location))].join()
  const { data, error, refresh } = useResource<{ items: SourceExcerpt[] }>(`${jobPath(job)}/excerpts`, {
    live: false,
    version,
  })
  if (failures.length === 0) {
    return (
      <Card title="Exceptions">
        <Empty title="Nothing has gone wrong">
          A failure would appear here, with the lines of your code that caused it.
        </Empty>
      </Card>
    )
  }
  return (
    <>
      {error && <Problem title="Could not load the source lines" error={error} retry={refresh} />}
      {failures.toReversed().map((failure, index) => (
        <Exception
          key={`${failure.epoch}-${failure.timeMs}`}
          title={rootCause && index === 0 ? 'Root cause' : 'Failure'}
          failure={failure}
          excerpt={data?.items.find(({ location }) => location === failure.location)}
        />
      ))}
    </>
  )
}
