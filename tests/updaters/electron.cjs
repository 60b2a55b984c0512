// Runs electron-updater's Windows updater without Electron. Arguments: the feed's URL and the app's folder.
// It prints the downloaded file's path, and how many bytes came over the network.
const fs = require("node:fs");
const http = require("node:http");
const Module = require("node:module");
const path = require("node:path");

const [url, home] = process.argv.slice(2);
let received = 0;

const electron = {
  app: {
    getVersion: () => "1.0.0",
    getName: () => "Paint",
    getAppPath: () => home,
    getPath: () => home,
    whenReady: async () => {},
  },
  session: { fromPartition: () => ({}) },
  net: {
    /** @param {import("node:http").RequestOptions} options */
    request: (options) =>
      http.request({ ...options, agent: false }).on("socket", (socket) => {
        socket.on("data", (chunk) => {
          received += chunk.length;
        });
      }),
  },
};
require.cache.electron = Object.assign(new Module("electron"), { exports: electron, loaded: true });
const resolve = Reflect.get(Module, "_resolveFilename");
/** @type {(name: string, ...rest: unknown[]) => string} */
const resolveWithStub = (name, ...rest) => (name === "electron" ? name : resolve.call(Module, name, ...rest));
Reflect.set(Module, "_resolveFilename", resolveWithStub);

async function main() {
  const configuration = { provider: "generic", url, updaterCacheDirName: "cache" };
  fs.writeFileSync(path.join(home, "dev-app-update.yml"), JSON.stringify(configuration));
  process.env.XDG_CACHE_HOME = home;
  const updater = new (Module.createRequire(__filename)("electron-updater").NsisUpdater)();
  const options = updater.createProviderRuntimeOptions();
  Object.assign(updater, {
    forceDevUpdateConfig: true,
    autoInstallOnAppQuit: false,
    disableWebInstaller: true,
    logger: new console.Console(process.stderr),
    createProviderRuntimeOptions: () => ({ ...options, platform: "win32" }),
  });
  const check = await updater.checkForUpdates();
  const [file] = await check.downloadPromise;
  console.log(JSON.stringify({ file, received, notes: check.updateInfo.releaseNotes }));
}

main();
