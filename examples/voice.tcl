# A voice call shares a link of 1 Mbit/s with four downloads for 120 s. docs/tutorial.md uses it.
#   ns voice.tcl DropTail|RED SEED TRACE
lassign $argv queue seed path

set ns [new Simulator]
for {set i 0} {$i < $seed} {incr i} { $defaultRNG next-substream }
set trace [open $path w]
$ns trace-all $trace

set left [$ns node]
set right [$ns node]
$ns duplex-link $left $right 1Mb 10ms $queue
$ns queue-limit $left $right 25

# Attaches `sender` to a new node that is `delay` seconds from the shared link.
proc connect {sender receiver delay} {
    global ns left right
    set node [$ns node]
    $ns duplex-link $node $left 10Mb $delay DropTail
    $ns attach-agent $node $sender
    $ns attach-agent $right $receiver
    $ns connect $sender $receiver
}

set phone [new Agent/UDP]
connect $phone [new Agent/Null] 0.005
set call [$phone attach-app Traffic/CBR]
$call set packetSize_ 160
$call set interval_ 0.02
$ns at 0 "$call start"

for {set i 0} {$i < 4} {incr i} {
    set tcp [new Agent/TCP/Newreno]
    $tcp set overhead_ 0.004
    connect $tcp [new Agent/TCPSink] [$defaultRNG uniform 0.005 0.03]
    $ns at [$defaultRNG uniform 0 5] "[$tcp attach-app FTP] start"
}

$ns at 120 "$ns flush-trace; close $trace; exit 0"
$ns run
