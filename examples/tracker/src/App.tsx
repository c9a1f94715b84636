import { useSyncExternalStore } from 'react'
import { IssueList } from './IssueList'
import { IssuePage } from './IssuePage'
import { Avatar } from './parts'
import { Rejections } from './Rejections'
import type { Store } from './store'

const STATES = {
  connecting: 'Connecting',
  syncing: 'Syncing',
  synced: 'Up to date',
  offline: 'Offline',
  failed: 'Stopped',
  closed: 'Stopped',
}

function onHashChange(listener: () => void): () => void {
  addEventListener('hashchange', listener)
  return () => removeEventListener('hashchange', listener)
}

export function App({ store, onLogOut }: { store: Store; onLogOut: () => void }) {
  const openId = useSyncExternalStore(onHashChange, () => location.hash.slice(1))
  return (
    <>
      <header>
        <div className="team">
          <h1>{store.user.team}</h1>
          <LinkState store={store} />
        </div>
        <Avatar person={store.user} />
        <button onClick={onLogOut}>Log out</button>
      </header>
      <Rejections store={store} />
      <main className={openId ? 'panes has-issue' : 'panes'}>
        <IssueList store={store} openId={openId} />
        {openId ? (
          <IssuePage key={openId} store={store} id={openId} />
        ) : (
          <p className="card empty issue">Choose an issue, or add one.</p>
        )}
      </main>
    </>
  )
}

function LinkState({ store: { link } }: { store: Store }) {
  const { state, pending, uploads } = useSyncExternalStore(link.subscribe, link.getSnapshot)
  return (
    <span role="status" className={`state ${state}`}>
      {STATES[state]}
      {pending + uploads > 0 && `, ${pending + uploads} to send`}
    </span>
  )
}
