// Follows a running job, then goes to its model or shows how it ended.

const PATIENCE_MS = 8000;
const prefix = document.documentElement.dataset.root;
const panel = document.querySelector("[data-job]");

function show(status, progress) {
  panel.querySelector("progress").value = progress;
  panel.querySelector("[data-percent]").textContent = `${Math.floor(100 * progress)}%`;
  const stage = panel.querySelector("[data-stage]");
  const text = status[0].toUpperCase() + status.slice(1);
  if (stage.textContent !== text) stage.textContent = text; // Each change is read aloud.
}

async function follow() {
  let progress = panel.querySelector("progress").value;
  const url = `${prefix}/v1/jobs/${panel.dataset.job}?wait=0.4`;
  for (;;) {
    const reply = await fetch(url).catch(() => null);
    if (!reply || reply.status >= 500 || reply.status === 429) {
      show("the server is not answering; still trying", progress);
      await new Promise((resolve) => setTimeout(resolve, 2000));
      continue;
    }
    const job = await reply.json();
    if (job.kind === "train" && job.status === "succeeded") {
      return location.replace(`${prefix}/models/${job.model_id}`);
    }
    if (!reply.ok || job.finished_at) return location.reload();
    progress = job.progress;
    show(job.stage ?? "waiting for a worker", progress);
    const badge = document.querySelector("h1 .badge");
    Object.assign(badge, { className: `badge ${job.status}`, textContent: job.status });
    const isStuck = job.status === "queued" && performance.now() > PATIENCE_MS;
    panel.querySelector("[data-stuck]").hidden = !isStuck;
  }
}

if (panel) follow();
