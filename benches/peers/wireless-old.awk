# Per-flow mean delay, jitter and delivered bytes of an old-format wireless ns-2 trace.
$4 != "AGT" { next }
$1 == "s" { sent[$6] = $2; next }
$1 == "r" && ($6 in sent) {
    flow = substr($14, 2) " " $15 " " $7
    gsub(/:/, ".", flow)
    delay = $2 - sent[$6]
    delete sent[$6]
    if (n[flow]++) { step = delay - last[flow]; jitter[flow] += step < 0 ? -step : step }
    last[flow] = delay; total[flow] += delay; bytes[flow] += $8
}
END { for (f in n) print f, n[f], total[f] / n[f], jitter[f] / (n[f] > 1 ? n[f] - 1 : 1), bytes[f] }
