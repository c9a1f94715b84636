import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { App } from './App'
import { Accounts } from './Accounts'
import { followOtherTabs, forgetLogin, savedLogin } from './login'
import { databaseOf, openStore, type Store } from './store'

const root = createRoot(document.getElementById('root')!, {
  onUncaughtError: (error) => setTimeout(showFailure, 0, error),
})

/** Logging in again keeps the database, and so the writes that are not yet sent. */
function showFailure(error: unknown): void {
  root.render(
    <main className="card welcome" role="alert">
      <h1>The tracker has stopped</h1>
      <p>{String(error)}</p>
      <button onClick={() => (forgetLogin(), location.reload())}>Log in again</button>
    </main>,
  )
}

async function logOut({ db, link, user }: Store): Promise<void> {
  const unsent = (await link.pending()).length + link.status.uploads
  if (unsent > 0 && !confirm('Some changes have not been sent. Discard them?')) return
  root.unmount()
  forgetLogin()
  await db.close()
  const deletion = indexedDB.deleteDatabase(databaseOf(user))
  deletion.onsuccess = deletion.onerror = () => location.assign('/')
}

async function start(): Promise<void> {
  const login = savedLogin()
  if (!login) return root.render(<Accounts />)
  root.render(<p className="empty">Loading your team’s issues…</p>)
  const store = await openStore(login)
  root.render(
    <StrictMode>
      <App store={store} onLogOut={() => logOut(store)} />
    </StrictMode>,
  )
  store.link.subscribe(({ state, error }) => state === 'failed' && showFailure(error))
}

followOtherTabs()
navigator.serviceWorker?.register('/service-worker.js').catch(console.error)
// A write can fail here and now, as when the disk is full.
addEventListener('unhandledrejection', ({ reason }) => alert(reason))
start().catch(showFailure)
