import type { VNode } from 'preact'
import type { ApplicationView, JobSummary, Page } from '../../../core/protocol/views.js'
import { useResource } from '../../api/use-resource.js'
import { Badge } from '../../components/badge.js'
import { Card } from '../../components/card.js'
import { Pager } from '../../components/pager.js'
import { Empty, Loaded } from '../../components/states.js'
import { type Column, Table } from '../../components/table.js'
import { Ago, Elapsed } from '../../components/time.js'
import { formatCount } from '../../model/format.js'
import { applicationPath, jobPath, queryString } from '../../model/routes.js'

const COLUMNS: Column<JobSummary>[] = [
  {
    name: 'Job',
    kind: 'main',
    cell: (job) => (
      <>
        <a class="name" href={`#${jobPath(job)}`}>
          {job.name}
        </a>{' '}
        <code class="id">{job.id}</code>
      </>
    ),
  },
  { name: 'State', cell: ({ state }) => <Badge state={state} /> },
  { name: 'Subtasks', kind: 'number', cell: ({ subtasks }) => formatCount(subtasks) },
  { name: 'Submitted', kind: 'number', cell: ({ submittedAtMs }) => <Ago timeMs={submittedAtMs} /> },
  { name: 'Duration', kind: 'number', cell: (job) => <Elapsed fromMs={job.submittedAtMs} toMs={job.finishedAtMs} /> },
]

function NoJobs({ application: { id, kind, finishedAtMs } }: { application: ApplicationView }): VNode {
  if (finishedAtMs !== undefined) return <Empty title="It ran no jobs" />
  return (
    <Empty title="No jobs yet">
      {kind === 'session' ? (
        <>
          Submit one with <code>millrace run --session {id} job.ts</code>.
        </>
      ) : (
        'They appear here as the driver executes them.'
      )}
    </Empty>
  )
}

/** The application holds only its latest jobs. The whole list is read again when one of those changes. */
export function Jobs({ application, after }: { application: ApplicationView; after: string | undefined }): VNode {
  const version = JSON.stringify(
    application.jobs.map(({ id, state, subtasks, finishedAtMs }) => [id, state, subtasks, finishedAtMs]),
  )
  const path = `${applicationPath(application.id)}/jobs${queryString({ limit: '20', after })}`
  const jobs = useResource<Page<JobSummary>>(path, { live: false, version })
  return (
    <Card title="Jobs">
      <Loaded resource={jobs} what="the jobs">
        {({ items, next }) => (
          <>
            {items.length > 0 ? (
              <Table columns={COLUMNS} rows={items} keyOf={({ id }) => id} />
            ) : (
              <NoJobs application={application} />
            )}
            <Pager after={after} next={next} />
          </>
        )}
      </Loaded>
    </Card>
  )
}
