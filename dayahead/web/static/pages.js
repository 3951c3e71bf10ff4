// The pages work without this. It counts down, refreshes, and saves a click or two.
"use strict";

// The server's clock counts, not this machine's.
const skew = Date.parse(document.body.dataset.now) - Date.now();
const two = (number) => String(number).padStart(2, "0");

function countDown() {
  for (const clock of document.querySelectorAll("[data-until]")) {
    const left = Math.floor((Date.parse(clock.dataset.until) - Date.now() - skew) / 1000);
    const days = left >= 86400 ? `${Math.floor(left / 86400)} ${clock.dataset.days} ` : "";
    const time = [Math.floor(left / 3600) % 24, Math.floor(left / 60) % 60, left % 60];
    clock.textContent = left < 0 ? clock.dataset.passed : days + time.map(two).join(":");
    clock.parentElement.classList.toggle("soon", left < 600);
    clock.parentElement.classList.toggle("passed", left < 0);
  }
}

const live = (page) => [...page.querySelectorAll("[data-live]")];
const served = new Map(live(document).map((part) => [part.id, part.outerHTML]));
let answered = Date.now();

function replace(old, part) {
  const opened = [...old.querySelectorAll("details[open]")].map((details) => details.id);
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollTop);
  old.replaceWith(part);
  part.querySelectorAll("details").forEach((details) => (details.open = opened.includes(details.id)));
  part.querySelectorAll(".scroll").forEach((box, place) => (box.scrollTop = scrolled[place] ?? 0));
}

async function refresh() {
  const stale = document.getElementById("stale");
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(20000) });
    if (reply.redirected) return location.reload(); // the login has ended
    if (!reply.ok) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const part of live(page).filter((part) => part.outerHTML !== served.get(part.id))) {
      served.set(part.id, part.outerHTML);
      replace(document.getElementById(part.id), part);
    }
    document.title = page.title;
    document.body.dataset.refresh = page.body.dataset.refresh;
    answered = Date.now();
    stale.hidden = true;
    countDown();
  } catch {
    const zone = { timeZone: "Europe/Istanbul" };
    stale.firstElementChild.textContent = new Date(answered + skew).toLocaleTimeString("en-GB", zone);
    stale.hidden = false;
  }
  refreshLater();
}

function refreshLater() {
  const seconds = Number(document.body.dataset.refresh);
  if (seconds) setTimeout(refresh, 1000 * seconds);
}

document.addEventListener("change", ({ target }) => {
  if ("submit" in target.dataset) target.form.submit();
  if ("most" in target.dataset) {
    target.setCustomValidity(target.files[0]?.size > target.dataset.most ? target.dataset.tooLarge : "");
  }
});
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-back]")) history.back();
});

countDown();
setInterval(countDown, 250);
refreshLater();
