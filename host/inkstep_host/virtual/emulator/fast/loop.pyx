# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Joins cortex.c to an rp2040py chip, whose private fields only Cython can reach.

The processor runs ahead in a burst, which ends at the clock's next alarm or in front of the next
peripheral access. PIO and the clock then catch up cycle by cycle, skipping the stretches where
nothing happens. So the processor always finds the peripherals at its own time.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport ceil
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from rp2040py.native._cortex_m0_core cimport CortexM0Core
from rp2040py.native._pio cimport RPPIO
from rp2040py.native._rp2040 cimport RP2040
from rp2040py.native._simulation_clock cimport SimulationClock
from rp2040py.native._state_machine cimport StateMachine


cdef extern from "cortex.h":
    enum:
        PROFILE_SIZE

    ctypedef struct Cost:
        uint64_t cycles, misses

    ctypedef struct Totals:
        uint64_t instructions, cycles, accesses, misses

    ctypedef struct Cortex:
        uint32_t *r
        uint8_t *rom
        uint8_t *flash
        uint8_t *ram
        bint n, z, c, v, primask, event, interrupt_pending
        uint32_t ipsr, miss_cycles
        uint64_t timer_ns
        Totals totals
        Cost *profile

    ctypedef enum Stop:
        STOP_BUDGET, STOP_UNMASKED, STOP_DECLINED

    uint64_t cortex_run(Cortex *cpu, uint64_t budget, Stop *stop)
    void cortex_charge(Cortex *cpu, uint32_t address, uint32_t cycles)
    uint32_t cortex_profile_address(uint32_t index)
    void cortex_flush_cache(Cortex *cpu)
    void cortex_reset(Cortex *cpu)


cdef enum:
    CYCLE_NS = 8
    LONGEST_BURST = 2500  # cycles. An interrupt that PIO or DMA causes can be this late.
    LONGEST_SLEEP = 125000
    JMP_X_DECREMENT = 0x0040
    EXCEPTIONS = 64
    PC = 15


cdef struct Handler:
    uint64_t entries, cycles, misses
    uint64_t latest, longest  # cycles of one entry, with the wait for misses


# PIO. Its times are in 1/256 of a cycle.

cdef bint counts_down(RPPIO pio, StateMachine machine) except -1:
    """Whether it is at a `jmp x--` to the same place, whose turns can be taken all at once."""
    cdef unsigned int instruction = pio.instructions[machine.pc]
    return instruction == JMP_X_DECREMENT | machine.pc and not machine.exec_valid


cdef int64_t quiet_cycles(RPPIO pio, int64_t most) except -1:
    """How many cycles, up to `most`, can pass with no instruction but those of countdowns."""
    cdef StateMachine machine
    cdef int64_t due
    if pio.stopped or pio.next_due_fp > pio.cycle_fp + (most << 8):
        return most
    for machine in pio.machines:
        if machine.enabled and not machine.waiting:
            due = machine.next_due_fp - pio.cycle_fp
            if counts_down(pio, machine):
                due += machine.x * machine.div_fp
            most = min(most, max(0, (due - 1) >> 8))
    return most


cdef int skip(RPPIO pio, int64_t cycles) except -1:
    """Pass cycles that are known to be quiet."""
    cdef StateMachine machine
    cdef int64_t turns
    if pio.stopped:
        return 0
    pio.cycle_fp += cycles << 8
    if pio.next_due_fp <= pio.cycle_fp:
        for machine in pio.machines:
            if machine.enabled and not machine.waiting and machine.next_due_fp <= pio.cycle_fp:
                turns = (pio.cycle_fp - machine.next_due_fp) // machine.div_fp + 1
                machine.x -= turns
                machine.next_due_fp += turns * machine.div_fp
        pio.recompute_due()
    return 0


@cython.final
cdef class FastLoop:
    """A `Loop`, as chip.py describes it, with a flash cache and a profile."""

    cdef Cortex cpu
    cdef CortexM0Core core
    cdef SimulationClock clock
    cdef RPPIO pio0, pio1
    cdef object timer
    cdef double timer_start_ns
    cdef bint running, stalled
    cdef Handler handlers[EXCEPTIONS]
    cdef uint64_t slept, stalled_cycles

    def __init__(self, RP2040 rp2040, uint32_t miss_cycles):
        self.core, self.clock = rp2040.core, rp2040.clock
        self.pio0, self.pio1 = rp2040.pio
        self.timer = rp2040.find_peripheral(0x40054000)
        self.cpu.r = &self.core.registers[0]
        self.cpu.rom = <uint8_t *>&rp2040._bootrom[0]
        self.cpu.flash = &rp2040._flash[0]
        self.cpu.ram = &rp2040._sram[0]
        self.cpu.miss_cycles = miss_cycles
        self.reset()
        self.clear()

    def __dealloc__(self):
        free(self.cpu.profile)

    def run(self):
        self.running = True
        while self.running:
            if self.stalled:
                self.stalled_cycles += self.pass_some(LONGEST_SLEEP)
            elif self.core.waiting:
                self.slept += self.pass_some(LONGEST_SLEEP)
            else:
                self.burst(max(1, self.cycles_to_alarm(LONGEST_BURST)))
            PyErr_CheckSignals()

    def step(self):
        """Run one instruction."""
        self.burst(1)

    def stop(self):
        self.running = False

    def stall(self, bint stalled):
        self.stalled = stalled

    def flush_cache(self):
        cortex_flush_cache(&self.cpu)

    def reset(self):
        cortex_reset(&self.cpu)
        self.timer_start_ns = self.timer._epoch_nanos

    # The profile

    def clear(self):
        cdef Cost *profile = <Cost *>calloc(PROFILE_SIZE, sizeof(Cost))
        if not profile:
            raise MemoryError
        free(self.cpu.profile)
        self.cpu.profile = profile
        memset(&self.cpu.totals, 0, sizeof(Totals))
        memset(self.handlers, 0, sizeof(self.handlers))
        self.slept = self.stalled_cycles = 0

    def stats(self):
        cdef dict stats = self.cpu.totals
        cdef Handler handler
        stats["slept_s"] = self.slept * CYCLE_NS / 1e9
        stats["stalled_s"] = self.stalled_cycles * CYCLE_NS / 1e9
        stats["handlers"] = {}
        for number in range(1, EXCEPTIONS):
            handler = self.handlers[number]
            if handler.cycles:
                stats["handlers"][number] = {
                    "entries": handler.entries,
                    "cycles": handler.cycles,
                    "misses": handler.misses,
                    "longest_s": handler.longest * CYCLE_NS / 1e9,
                }
        return stats

    def profile(self):
        cdef Cost *costs = self.cpu.profile
        cdef uint32_t index
        profile = {}
        for index in range(PROFILE_SIZE):
            if costs[index].cycles or costs[index].misses:
                profile[cortex_profile_address(index)] = costs[index].cycles, costs[index].misses
        return profile

    # The processor

    cdef int burst(self, int64_t budget) except -1:
        cdef CortexM0Core core = self.core
        cdef Totals before = self.cpu.totals
        cdef Stop stop
        while core.interrupts_updated and core.check_for_interrupts():
            pass
        self.copy_in()
        cdef uint64_t cycles = cortex_run(&self.cpu, budget, &stop)
        self.copy_out()
        if stop == STOP_UNMASKED:
            core.interrupts_updated = True
        self.pass_all(cycles)
        # If an interrupt came meanwhile, it goes first.
        if stop == STOP_DECLINED and not core.interrupts_updated:
            self.run_declined()
        self.charge_handler(before)
        return 0

    cdef void copy_in(self) noexcept:
        cdef CortexM0Core core = self.core
        cdef Cortex *cpu = &self.cpu
        cpu.n, cpu.z, cpu.c, cpu.v = core.n, core.z, core.c, core.v
        cpu.primask, cpu.event, cpu.ipsr = core.pm, core.event_registered, core.ipsr
        cpu.interrupt_pending = (
            core.pending_interrupts & core.enabled_interrupts != 0
            or core.pending_pend_sv
            or core.pending_systick
            or core.pending_svcall
        )
        cpu.timer_ns = <uint64_t>(self.clock._nanos_counter - self.timer_start_ns)

    cdef void copy_out(self) noexcept:
        cdef CortexM0Core core = self.core
        cdef Cortex *cpu = &self.cpu
        core.n, core.z, core.c, core.v = cpu.n, cpu.z, cpu.c, cpu.v
        core.pm, core.event_registered = cpu.primask, cpu.event

    cdef int run_declined(self) except -1:
        cdef uint32_t address = self.cpu.r[PC] & ~1
        cdef int cycles = self.core.execute_instruction()
        if self.core.pm:  # asleep, rp2040py would take a masked interrupt
            self.core.waiting = False
        cortex_charge(&self.cpu, address, cycles)
        return self.pass_all(cycles)

    cdef void charge_handler(self, Totals before) noexcept:
        """Add the burst to the exception that it ran in, and see whether that has returned."""
        cdef Handler *handler = &self.handlers[self.cpu.ipsr % EXCEPTIONS]
        cdef uint64_t cycles = self.cpu.totals.cycles - before.cycles
        cdef uint64_t misses = self.cpu.totals.misses - before.misses
        handler.cycles += cycles
        handler.misses += misses
        handler.latest += cycles + misses * self.cpu.miss_cycles
        handler.longest = max(handler.longest, handler.latest)
        if self.core.ipsr != self.cpu.ipsr:
            handler.entries += 1
            handler.latest = 0

    # The rest of the chip

    cdef int64_t cycles_to_alarm(self, int64_t most) noexcept:
        if self.clock._next_alarm is None:
            return most
        cdef double ns = self.clock._next_alarm.nanos - self.clock._nanos_counter
        return <int64_t>min(<double>most, ceil(ns / CYCLE_NS))

    cdef int pass_all(self, int64_t cycles) except -1:
        while cycles > 0:
            cycles -= self.pass_some(cycles)
        return 0

    cdef int64_t pass_some(self, int64_t most) except -1:
        """Pass the quiet cycles, then one in which PIO or an alarm may act. Returns how many."""
        cdef int64_t quiet = max(0, self.cycles_to_alarm(most) - 1)
        if quiet:
            quiet = quiet_cycles(self.pio1, quiet_cycles(self.pio0, quiet))
        if quiet:
            skip(self.pio0, quiet)
            skip(self.pio1, quiet)
            self.clock._nanos_counter += quiet * CYCLE_NS
        if not self.pio0.stopped:
            self.pio0.advance(1)
        if not self.pio1.stopped:
            self.pio1.advance(1)
        self.clock.tick(CYCLE_NS)
        return quiet + 1
