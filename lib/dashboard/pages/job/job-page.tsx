import type { VNode } from 'preact'
import { useMemo, useRef } from 'preact/hooks'
import type { Plan } from '../../../core/graph/plan.js'
import { isJobOver } from '../../../core/lifecycle/states.js'
import type { JobView } from '../../../core/protocol/views.js'
import { useResource } from '../../api/use-resource.js'
import { Copyable } from '../../components/copyable.js'
import { DiagnosisPanel } from '../../components/diagnosis.js'
import { LogView } from '../../components/log-view.js'
import { PageHeader } from '../../components/page-header.js'
import { Loaded } from '../../components/states.js'
import { choiceOf, Tabs } from '../../components/tabs.js'
import { advance, emptyMeter, type Meter } from '../../model/rates.js'
import { applicationPath, jobPath, type Query } from '../../model/routes.js'
import { Charts } from './charts.js'
import { Checkpoints } from './checkpoints.js'
import { Exceptions } from './exceptions.js'
import { GraphCard } from './graph-card.js'
import { JobActions } from './job-actions.js'
import { JobStats } from './job-stats.js'
import { KeyedState } from './keyed-state.js'
import { LatestOperation, Operations } from './operations.js'
import { Operators } from './operators.js'
import { Rooms } from './rooms.js'
import { Slots } from './slots.js'
import { Subtasks } from './subtasks.js'

/** A job is FINISHED a moment before its workers let go of it. */
const isLive = ({ state, finishedAtMs }: JobView): boolean => !isJobOver(state) || finishedAtMs === undefined

function useMeter(job: JobView): Meter {
  const meter = useRef(emptyMeter)
  return useMemo(() => {
    meter.current = advance(meter.current, job)
    return meter.current
  }, [job])
}

function Job({ job, query, refresh }: { job: JobView; query: Query; refresh(): void }): VNode {
  const { id, applicationId, name, state, failures } = job
  const plan = useResource<Plan>(`${jobPath(job)}/plan`, { live: false, version: job.parallelism })
  const meter = useMeter(job)
  const tabs = {
    graph: { name: 'Graph' },
    slots: { name: 'Slots' },
    checkpoints: { name: 'Checkpoints' },
    exceptions: { name: 'Exceptions', count: failures.length },
    logs: { name: 'Logs' },
  }
  const tab = choiceOf(tabs, query.tab, state === 'FAILED' ? 'exceptions' : 'graph')
  const trail = [
    { name: 'Overview', href: '#/' },
    { name: applicationId, href: `#${applicationPath(applicationId)}` },
  ]
  return (
    <>
      <PageHeader
        title={name}
        state={state}
        trail={trail}
        actions={!isJobOver(state) && <JobActions job={job} onDone={refresh} />}
      >
        <Copyable text={id} what="job id" />
        {plan.data && <span>{plan.data.runtimeMode.toLowerCase()} job</span>}
      </PageHeader>
      <DiagnosisPanel applicationId={applicationId} jobId={id} state={state} live={isLive(job)} />
      <LatestOperation job={job} />
      <JobStats job={job} meter={meter} />
      <Tabs label="Job" parameter="tab" choices={tabs} chosen={tab} />
      {tab === 'graph' && (
        <>
          <GraphCard job={job} plan={plan} meter={meter} level={query.level} />
          <Charts points={meter.points} isOver={isJobOver(state)} />
          <Operators operators={job.operators} />
          <KeyedState operators={job.operators} />
        </>
      )}
      {tab === 'slots' && (
        <Loaded resource={plan} what="the plan">
          {(data) => (
            <>
              <Slots job={job} plan={data} meter={meter} />
              {job.rooms && <Rooms rooms={job.rooms} />}
              <Subtasks job={job} plan={data} meter={meter} />
            </>
          )}
        </Loaded>
      )}
      {tab === 'checkpoints' && <Operations operations={job.operations} />}
      {tab === 'checkpoints' && <Checkpoints checkpoints={job.checkpoints} />}
      {tab === 'exceptions' && <Exceptions job={job} />}
      {tab === 'logs' && <LogView applicationId={applicationId} jobId={id} live={isLive(job)} query={query} />}
    </>
  )
}

export function JobPage({ applicationId, id, query }: { applicationId: string; id: string; query: Query }): VNode {
  const resource = useResource<JobView>(jobPath({ applicationId, id }), { live: isLive })
  return (
    <Loaded resource={resource} what="the job">
      {(job) => <Job job={job} query={query} refresh={resource.refresh} />}
    </Loaded>
  )
}
