import type { VNode } from 'preact'
import { isApplicationOver } from '../../../core/lifecycle/states.js'
import type { ApplicationView } from '../../../core/protocol/views.js'
import { clusterIn, platforms } from '../../../core/settings/platforms.js'
import { useResource } from '../../api/use-resource.js'
import { Copyable } from '../../components/copyable.js'
import { DiagnosisPanel } from '../../components/diagnosis.js'
import { LogView } from '../../components/log-view.js'
import { PageHeader } from '../../components/page-header.js'
import { Loaded } from '../../components/states.js'
import { choiceOf, Tabs } from '../../components/tabs.js'
import { applicationPath, type Query } from '../../model/routes.js'
import { ApplicationActions, DeadLetters } from './application-actions.js'
import { ApplicationStats } from './application-stats.js'
import { Attempts, Containers } from './containers.js'
import { Jobs } from './jobs.js'
import { Timeline } from './timeline.js'

const TRAIL = [{ name: 'Overview', href: '#/' }]

interface ApplicationProps {
  application: ApplicationView
  query: Query
  refresh(): void
}

function Application({ application, query, refresh }: ApplicationProps): VNode {
  const { id, name, state, kind, queue, user, priority, tags, containers, attempts } = application
  const { finalStatus } = application
  const cluster = clusterIn(application)
  const live = !isApplicationOver(state)
  const tabs = {
    summary: { name: 'Summary' },
    containers: { name: 'Containers', count: application.runningContainers },
    logs: { name: 'Logs' },
  }
  const tab = choiceOf(tabs, query.tab, 'summary')
  const actions = live && <ApplicationActions application={application} onDone={refresh} />
  return (
    <>
      <PageHeader title={name} state={state} trail={TRAIL} actions={actions}>
        <Copyable text={id} what="application id" />
        <span>{kind}</span>
        <span>queue {queue}</span>
        <span>user {user}</span>
        {cluster && (
          <span>
            {platforms[cluster.platform].title} cluster {cluster.namespace}/{cluster.clusterId}
          </span>
        )}
        {state === 'FINISHED' && finalStatus !== 'SUCCEEDED' && (
          <span class="flag bad">final status {finalStatus}</span>
        )}
        {priority > 0 && <span>priority {priority}</span>}
        {tags.length > 0 && <span>tags {tags.join(', ')}</span>}
      </PageHeader>
      <DiagnosisPanel applicationId={id} state={state} live={live} />
      <DeadLetters application={application} onDone={refresh} />
      <ApplicationStats application={application} />
      <Tabs label="Application" parameter="tab" choices={tabs} chosen={tab} />
      {tab === 'summary' && kind !== 'command' && <Jobs application={application} after={query.after} />}
      {tab === 'summary' && <Timeline application={application} />}
      {tab === 'containers' && <Containers containers={containers} />}
      {tab === 'containers' && <Attempts attempts={attempts} />}
      {tab === 'logs' && <LogView applicationId={id} live={live} query={query} />}
    </>
  )
}

export function ApplicationPage({ id, query }: { id: string; query: Query }): VNode {
  const resource = useResource<ApplicationView>(applicationPath(id), { live: ({ state }) => !isApplicationOver(state) })
  return (
    <Loaded resource={resource} what="the application">
      {(application) => <Application application={application} query={query} refresh={resource.refresh} />}
    </Loaded>
  )
}
