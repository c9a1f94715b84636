/** Keeps the page's files, so that it starts offline. vite.config.js defines `BUILD`. The data is in IndexedDB. */
const CACHE = `tracker-${BUILD.version}`

async function install() {
  await (await caches.open(CACHE)).addAll(BUILD.files)
  // Open tabs have preloaded all their code, so they do not miss the old files.
  await self.skipWaiting()
}

async function activate() {
  for (const name of await caches.keys()) if (name.startsWith('tracker-') && name !== CACHE) await caches.delete(name)
}

self.addEventListener('install', (event) => event.waitUntil(install()))
self.addEventListener('activate', (event) => event.waitUntil(activate()))
self.addEventListener('fetch', (event) => {
  const { pathname } = new URL(event.request.url)
  if (BUILD.files.includes(pathname))
    event.respondWith(caches.match(pathname, { cacheName: CACHE }).then((cached) => cached ?? fetch(event.request)))
})
