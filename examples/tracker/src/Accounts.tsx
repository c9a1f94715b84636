import { useEffect, useState } from 'react'
import { listAccounts, logIn, type Person } from './login'
import { Avatar } from './parts'

export function Accounts() {
  const [people, setPeople] = useState<Person[]>([])
  const [hasFailed, setHasFailed] = useState(false)
  const fail = () => setHasFailed(true)
  useEffect(() => void listAccounts().then(setPeople, fail), [])

  return (
    <main className="card welcome">
      <h1>Tracker</h1>
      <p>
        These are demo accounts, with no passwords. Each team sees only its own issues. To be two people at once, open a
        private window.
      </p>
      {hasFailed && <p role="alert">Logging in needs the server. Reload the page when it is back.</p>}
      <div className="accounts">
        {people.map((person) => (
          <button key={person.id} onClick={() => logIn(person).catch(fail)}>
            <Avatar person={person} /> {person.name} <small>{person.team}</small>
          </button>
        ))}
      </div>
    </main>
  )
}
