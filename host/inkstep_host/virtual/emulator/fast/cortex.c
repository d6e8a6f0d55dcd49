/* The ARMv6-M instructions. See cortex.h.
 *
 * Each function that takes a Step runs one group of encodings and returns its cycles, or returns
 * DECLINED with the registers and memory untouched. The computer must be little-endian.
 */
#include "cortex.h"

#include <string.h>

#include "bus.h"

enum { SP = 13, LR = 14, PC = 15 };
enum { SYSM_IPSR = 5, SYSM_PRIMASK = 16 };
enum { BYTE = 1, HALFWORD = 2, WORD = 4 };
typedef enum { LSL, LSR, ASR, ROR } Shift;

/* The instruction in hand. r[PC] is out of date until the run ends. */
typedef struct {
    Cortex *cpu;
    uint32_t *r;
    uint32_t op;      /* its first halfword */
    uint32_t address; /* its own */
    uint32_t next;    /* that of the one to follow */
    uint64_t elapsed; /* cycles of this run before it */
    bool unmasked;    /* it let a pending interrupt through */
} Step;

/* Fields */

INLINE uint32_t bits(uint32_t word, int lowest, int count) {
    return word >> lowest & ((1u << count) - 1);
}

INLINE uint32_t sign_extend(uint32_t value, int count) {
    return (int32_t)(value << (32 - count)) >> (32 - count);
}

/* The register, r0 to r7, that three bits of the instruction name. */
INLINE uint32_t *low(Step *s, int lowest) {
    return &s->r[bits(s->op, lowest, 3)];
}

INLINE uint32_t any_register(Step *s, uint32_t number) {
    return number == PC ? s->address + 4 : s->r[number];
}

INLINE uint32_t pc_relative(Step *s) {
    return ((s->address + 4) & ~3u) + 4 * bits(s->op, 0, 8);
}

INLINE uint32_t sp_relative(Step *s) {
    return s->r[SP] + 4 * bits(s->op, 0, 8);
}

INLINE uint32_t base_relative(Step *s, int size) {
    return *low(s, 3) + size * bits(s->op, 6, 5);
}

/* Arithmetic. Each sets the flags and returns the result. */

INLINE uint32_t set_nz(Cortex *cpu, uint32_t result) {
    cpu->n = result >> 31;
    cpu->z = !result;
    return result;
}

INLINE uint32_t add(Cortex *cpu, uint32_t a, uint32_t b, bool carry) {
    uint64_t sum = (uint64_t)a + b + carry;
    cpu->c = sum >> 32;
    cpu->v = (~(a ^ b) & (a ^ (uint32_t)sum)) >> 31;
    return set_nz(cpu, sum);
}

INLINE uint32_t subtract(Cortex *cpu, uint32_t a, uint32_t b) {
    return add(cpu, a, ~b, true);
}

/* The carry is the last bit to leave, which a 64-bit shift keeps next to the result. */
INLINE uint32_t shift(Cortex *cpu, Shift kind, uint32_t value, uint32_t count) {
    if (!count)
        return set_nz(cpu, value);
    if (kind == ROR) {
        value = value >> (count & 31) | value << (-count & 31);
        cpu->c = value >> 31;
        return set_nz(cpu, value);
    }
    if (count > 33)
        count = 33;
    if (kind == LSL) {
        uint64_t wide = (uint64_t)value << count;
        cpu->c = wide >> 32 & 1;
        return set_nz(cpu, wide);
    }
    int64_t wide = kind == ASR ? (int64_t)(int32_t)value : (int64_t)value;
    wide >>= count - 1;
    cpu->c = wide & 1;
    return set_nz(cpu, wide >> 1);
}

/* Instructions on registers */

INLINE int assign(uint32_t *target, uint32_t value) {
    *target = value;
    return 1;
}

INLINE int compare(Cortex *cpu, uint32_t a, uint32_t b) {
    subtract(cpu, a, b);
    return 1;
}

INLINE int shift_by_constant(Step *s, Shift kind) {
    uint32_t count = bits(s->op, 6, 5);
    if (!count && kind != LSL)
        count = 32;
    return assign(low(s, 0), shift(s->cpu, kind, *low(s, 3), count));
}

INLINE int add_or_subtract(Step *s) {
    bool constant = bits(s->op, 10, 1), minus = bits(s->op, 9, 1);
    uint32_t a = *low(s, 3), b = constant ? bits(s->op, 6, 3) : *low(s, 6);
    return assign(low(s, 0), minus ? subtract(s->cpu, a, b) : add(s->cpu, a, b, false));
}

INLINE int data_processing(Step *s) {
    enum { AND, EOR, LSLS, LSRS, ASRS, ADC, SBC, RORS, TST, RSB, CMP, CMN, ORR, MUL, BIC, MVN };
    Cortex *cpu = s->cpu;
    uint32_t *target = low(s, 0), a = *target, b = *low(s, 3);
    switch (bits(s->op, 6, 4)) {
    case AND:
        return assign(target, set_nz(cpu, a & b));
    case EOR:
        return assign(target, set_nz(cpu, a ^ b));
    case LSLS:
        return assign(target, shift(cpu, LSL, a, b & 0xff));
    case LSRS:
        return assign(target, shift(cpu, LSR, a, b & 0xff));
    case ASRS:
        return assign(target, shift(cpu, ASR, a, b & 0xff));
    case ADC:
        return assign(target, add(cpu, a, b, cpu->c));
    case SBC:
        return assign(target, add(cpu, a, ~b, cpu->c));
    case RORS:
        return assign(target, shift(cpu, ROR, a, b & 0xff));
    case TST:
        set_nz(cpu, a & b);
        return 1;
    case RSB:
        return assign(target, subtract(cpu, 0, b));
    case CMP:
        return compare(cpu, a, b);
    case CMN:
        add(cpu, a, b, false);
        return 1;
    case ORR:
        return assign(target, set_nz(cpu, a | b));
    case MUL:
        return assign(target, set_nz(cpu, a * b));
    case BIC:
        return assign(target, set_nz(cpu, a & ~b));
    default:
        return assign(target, set_nz(cpu, ~b));
    }
}

INLINE int extend(Step *s) {
    bool is_unsigned = bits(s->op, 7, 1);
    int count = bits(s->op, 6, 1) ? 8 : 16;
    uint32_t value = bits(*low(s, 3), 0, count);
    return assign(low(s, 0), is_unsigned ? value : sign_extend(value, count));
}

/* Branches */

INLINE int jump(Step *s, uint32_t address) {
    s->next = address & ~1u;
    return 2;
}

INLINE bool is_exception_return(uint32_t address) {
    return address >> 28 == 0xf;
}

/* Conditions come in pairs, of which the odd one is the opposite. */
INLINE bool holds(const Cortex *cpu, uint32_t condition) {
    enum { EQ = 0, CS = 2, MI = 4, VS = 6, HI = 8, GE = 10, GT = 12 };
    bool opposite = condition & 1;
    switch (condition & ~1u) {
    case EQ:
        return cpu->z != opposite;
    case CS:
        return cpu->c != opposite;
    case MI:
        return cpu->n != opposite;
    case VS:
        return cpu->v != opposite;
    case HI:
        return (cpu->c && !cpu->z) != opposite;
    case GE:
        return (cpu->n == cpu->v) != opposite;
    default:
        return (cpu->n == cpu->v && !cpu->z) != opposite;
    }
}

INLINE int branch(Step *s, int offset_bits) {
    return jump(s, s->address + 4 + 2 * sign_extend(s->op, offset_bits));
}

INLINE int branch_if(Step *s) {
    uint32_t condition = bits(s->op, 8, 4);
    if (condition >= 14) /* UDF and SVC */
        return DECLINED;
    return holds(s->cpu, condition) ? branch(s, 8) : 1;
}

INLINE int branch_and_link(Step *s, uint32_t second) {
    uint32_t sign = bits(s->op, 10, 1);
    uint32_t i1 = bits(second, 13, 1) == sign, i2 = bits(second, 11, 1) == sign;
    uint32_t offset = sign << 23 | i1 << 22 | i2 << 21;
    offset |= bits(s->op, 0, 10) << 11 | bits(second, 0, 11);
    s->r[LR] = s->next | 1;
    s->next += 2 * sign_extend(offset, 24);
    return 3;
}

INLINE int move_to_any(Step *s, uint32_t number, uint32_t value) {
    if (number == PC)
        return jump(s, value);
    return assign(&s->r[number], number == SP ? value & ~3u : value);
}

/* ADD, CMP, MOV, BX and BLX, which reach all sixteen registers. */
INLINE int high_registers(Step *s) {
    enum { ADD, CMP, MOV, BX };
    uint32_t top_bit = bits(s->op, 7, 1), target = top_bit << 3 | bits(s->op, 0, 3);
    uint32_t value = any_register(s, bits(s->op, 3, 4));
    switch (bits(s->op, 8, 2)) {
    case ADD:
        return move_to_any(s, target, any_register(s, target) + value);
    case CMP:
        return compare(s->cpu, any_register(s, target), value);
    case MOV:
        return move_to_any(s, target, value);
    default:
        if (is_exception_return(value) || bits(s->op, 0, 3))
            return DECLINED;
        if (top_bit) /* BLX */
            s->r[LR] = s->next | 1;
        return jump(s, value);
    }
}

/* Loads and stores */

INLINE int load(Step *s, uint32_t *target, uint32_t address, int size) {
    if (address % size)
        return DECLINED;
    const uint8_t *bytes = readable(s->cpu, address, size);
    if (!bytes)
        return size == WORD ? read_register(s->cpu, address, target, s->elapsed) : DECLINED;
    uint32_t value = 0;
    memcpy(&value, bytes, size);
    *target = value;
    return MEMORY_CYCLES;
}

INLINE int load_signed(Step *s, uint32_t *target, uint32_t address, int size) {
    int cycles = load(s, target, address, size);
    if (cycles != DECLINED)
        *target = sign_extend(*target, 8 * size);
    return cycles;
}

INLINE int store(Step *s, uint32_t value, uint32_t address, int size) {
    if (address % size)
        return DECLINED;
    uint8_t *bytes = writable(s->cpu, address, size);
    if (!bytes)
        return size == WORD ? write_register(s->cpu, address, value) : DECLINED;
    memcpy(bytes, &value, size);
    return MEMORY_CYCLES;
}

INLINE int load_or_store_indexed(Step *s) {
    enum { STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH };
    uint32_t *data = low(s, 0), address = *low(s, 3) + *low(s, 6);
    switch (bits(s->op, 9, 3)) {
    case STR:
        return store(s, *data, address, WORD);
    case STRH:
        return store(s, *data, address, HALFWORD);
    case STRB:
        return store(s, *data, address, BYTE);
    case LDRSB:
        return load_signed(s, data, address, BYTE);
    case LDR:
        return load(s, data, address, WORD);
    case LDRH:
        return load(s, data, address, HALFWORD);
    case LDRB:
        return load(s, data, address, BYTE);
    default:
        return load_signed(s, data, address, HALFWORD);
    }
}

/* A list has a bit for each register. This counts them, without a call into libgcc. */
INLINE uint32_t list_length(uint32_t list) {
    uint32_t count = 0;
    for (; list; list &= list - 1)
        count++;
    return count;
}

INLINE void load_list(Step *s, uint32_t list, const uint8_t *bytes) {
    for (; list; list &= list - 1, bytes += WORD)
        memcpy(&s->r[__builtin_ctz(list)], bytes, WORD);
}

INLINE void store_list(Step *s, uint32_t list, uint8_t *bytes) {
    for (; list; list &= list - 1, bytes += WORD)
        memcpy(bytes, &s->r[__builtin_ctz(list)], WORD);
}

INLINE int load_multiple(Step *s) {
    uint32_t list = bits(s->op, 0, 8), count = list_length(list), *base = low(s, 8);
    const uint8_t *bytes = *base % WORD ? NULL : readable(s->cpu, *base, WORD * count);
    if (!bytes)
        return DECLINED;
    *base += WORD * count; /* first, because a base that is in the list takes the loaded value */
    load_list(s, list, bytes);
    return 1 + count;
}

INLINE int store_multiple(Step *s) {
    uint32_t list = bits(s->op, 0, 8), count = list_length(list), *base = low(s, 8);
    uint8_t *bytes = *base % WORD ? NULL : writable(s->cpu, *base, WORD * count);
    if (!bytes)
        return DECLINED;
    store_list(s, list, bytes);
    *base += WORD * count;
    return 1 + count;
}

INLINE int push(Step *s) {
    uint32_t list = bits(s->op, 0, 8), count = list_length(list), with_lr = bits(s->op, 8, 1);
    uint32_t size = WORD * (count + with_lr);
    uint8_t *bytes = writable(s->cpu, s->r[SP] - size, size);
    if (!bytes)
        return DECLINED;
    store_list(s, list | with_lr << LR, bytes);
    s->r[SP] -= size;
    return 1 + count; /* rp2040py charges nothing for LR */
}

INLINE int pop(Step *s) {
    uint32_t list = bits(s->op, 0, 8), count = list_length(list), with_pc = bits(s->op, 8, 1);
    uint32_t size = WORD * (count + with_pc);
    const uint8_t *bytes = writable(s->cpu, s->r[SP], size);
    if (!bytes)
        return DECLINED;
    int cycles = 1 + count;
    if (with_pc) {
        uint32_t address;
        memcpy(&address, bytes + WORD * count, WORD);
        if (is_exception_return(address))
            return DECLINED;
        cycles += jump(s, address);
    }
    load_list(s, list, bytes);
    s->r[SP] += size;
    return cycles;
}

/* The processor's own state */

INLINE void set_primask(Step *s, bool masked) {
    s->cpu->primask = masked;
    s->unmasked = !masked && s->cpu->interrupt_pending;
}

INLINE int hint_or_mask(Step *s) {
    enum { CPSIE = 0xb662, CPSID = 0xb672, NOP = 0xbf00, WFE = 0xbf20, SEV = 0xbf40 };
    switch (s->op) {
    case CPSIE:
    case CPSID:
        set_primask(s, s->op == CPSID);
        return 1;
    case NOP:
        return 1;
    case SEV:
        s->cpu->event = true;
        return 1;
    case WFE:
        if (!s->cpu->event)
            return DECLINED;
        s->cpu->event = false;
        return 2;
    default:
        return DECLINED;
    }
}

INLINE int miscellaneous(Step *s) {
    uint32_t offset = 4 * bits(s->op, 0, 7);
    switch (bits(s->op, 8, 4)) {
    case 0x0: /* ADD and SUB on SP */
        return assign(&s->r[SP], bits(s->op, 7, 1) ? s->r[SP] - offset : s->r[SP] + offset);
    case 0x2:
        return extend(s);
    case 0x4:
    case 0x5:
        return push(s);
    case 0xa: /* REV, but not its rare halfword forms */
        return bits(s->op, 6, 2) ? DECLINED : assign(low(s, 0), __builtin_bswap32(*low(s, 3)));
    case 0xc:
    case 0xd:
        return pop(s);
    default:
        return hint_or_mask(s);
    }
}

/* Barriers, and MRS and MSR on the two special registers that are in common use. */
INLINE int system_instruction(Step *s, uint32_t second) {
    uint32_t special = bits(second, 0, 8), target = bits(second, 8, 4), source = bits(s->op, 0, 4);
    bool is_barrier = s->op == 0xf3bf && second >= 0x8f40 && second < 0x8f70;
    bool is_mrs = s->op == 0xf3ef && second >> 12 == 0x8 && target < SP;
    bool is_msr = s->op >> 4 == 0xf38 && second >> 8 == 0x88 && source < SP;
    if (is_mrs && special == SYSM_PRIMASK)
        s->r[target] = s->cpu->primask;
    else if (is_mrs && special == SYSM_IPSR)
        s->r[target] = s->cpu->ipsr;
    else if (is_msr && special == SYSM_PRIMASK)
        set_primask(s, s->r[source] & 1);
    else if (!is_barrier)
        return DECLINED;
    return 3;
}

/* Fetching and decoding */

/* Reads a halfword of code, and returns its entry in the profile, or NULL outside the memories. */
INLINE Cost *fetch(Cortex *cpu, uint32_t address, uint32_t *halfword) {
    const uint8_t *bytes;
    uint32_t place;
    if (address - FLASH_START < FLASH_SIZE) {
        if (address / WORD != cpu->fetched_word)
            use_cache(cpu, address);
        bytes = cpu->flash + (address - FLASH_START);
        place = ROM_SIZE + (address - FLASH_START);
    } else if (address - RAM_START < RAM_SIZE) {
        bytes = cpu->ram + (address - RAM_START);
        place = ROM_SIZE + FLASH_SIZE + (address - RAM_START);
    } else if (address < ROM_SIZE) {
        bytes = cpu->rom + address;
        place = address;
    } else {
        return NULL;
    }
    cpu->fetched_word = address / WORD;
    *halfword = bytes[0] | bytes[1] << 8;
    return &cpu->profile[place / HALFWORD];
}

INLINE int two_halfwords(Step *s) {
    uint32_t second;
    if (!fetch(s->cpu, s->address + 2, &second))
        return DECLINED;
    s->next = s->address + 4;
    return (second & 0xd000) == 0xd000 ? branch_and_link(s, second) : system_instruction(s, second);
}

/* The top five bits choose the group. */
INLINE int execute(Step *s) {
    Cortex *cpu = s->cpu;
    switch (s->op >> 11) {
    case 0x00:
        return shift_by_constant(s, LSL);
    case 0x01:
        return shift_by_constant(s, LSR);
    case 0x02:
        return shift_by_constant(s, ASR);
    case 0x03:
        return add_or_subtract(s);
    case 0x04:
        return assign(low(s, 8), set_nz(cpu, bits(s->op, 0, 8)));
    case 0x05:
        return compare(cpu, *low(s, 8), bits(s->op, 0, 8));
    case 0x06:
        return assign(low(s, 8), add(cpu, *low(s, 8), bits(s->op, 0, 8), false));
    case 0x07:
        return assign(low(s, 8), subtract(cpu, *low(s, 8), bits(s->op, 0, 8)));
    case 0x08:
        return bits(s->op, 10, 1) ? high_registers(s) : data_processing(s);
    case 0x09:
        return load(s, low(s, 8), pc_relative(s), WORD);
    case 0x0a:
    case 0x0b:
        return load_or_store_indexed(s);
    case 0x0c:
        return store(s, *low(s, 0), base_relative(s, WORD), WORD);
    case 0x0d:
        return load(s, low(s, 0), base_relative(s, WORD), WORD);
    case 0x0e:
        return store(s, *low(s, 0), base_relative(s, BYTE), BYTE);
    case 0x0f:
        return load(s, low(s, 0), base_relative(s, BYTE), BYTE);
    case 0x10:
        return store(s, *low(s, 0), base_relative(s, HALFWORD), HALFWORD);
    case 0x11:
        return load(s, low(s, 0), base_relative(s, HALFWORD), HALFWORD);
    case 0x12:
        return store(s, *low(s, 8), sp_relative(s), WORD);
    case 0x13:
        return load(s, low(s, 8), sp_relative(s), WORD);
    case 0x14:
        return assign(low(s, 8), pc_relative(s));
    case 0x15:
        return assign(low(s, 8), sp_relative(s));
    case 0x16:
    case 0x17:
        return miscellaneous(s);
    case 0x18:
        return store_multiple(s);
    case 0x19:
        return load_multiple(s);
    case 0x1a:
    case 0x1b:
        return branch_if(s);
    case 0x1c:
        return branch(s, 11);
    case 0x1e:
        return two_halfwords(s);
    default:
        return DECLINED;
    }
}

INLINE void charge(Cortex *cpu, Cost *cost, uint32_t cycles) {
    cost->cycles += cycles;
    cpu->totals.cycles += cycles;
    cpu->totals.instructions++;
}

/* Runs the instruction at s->address, and moves on. False if it was declined. */
INLINE bool step(Step *s) {
    Cortex *cpu = s->cpu;
    uint64_t misses_before = cpu->totals.misses;
    Cost *cost = fetch(cpu, s->address, &s->op);
    if (!cost)
        return false;
    s->next = s->address + 2;
    int cycles = execute(s);
    uint64_t misses = cpu->totals.misses - misses_before;
    if (misses) {
        cost->misses += misses;
        s->elapsed += misses * cpu->miss_cycles;
    }
    if (cycles == DECLINED)
        return false;
    charge(cpu, cost, cycles);
    s->elapsed += cycles;
    s->address = s->next;
    return true;
}

uint64_t cortex_run(Cortex *restrict cpu, uint64_t budget, Stop *stop) {
    Step s = {.cpu = cpu, .r = cpu->r, .address = cpu->r[PC] & ~1u};
    bool ran = true;
    while (ran && !s.unmasked && s.elapsed < budget)
        ran = step(&s);
    s.r[PC] = s.address;
    *stop = !ran ? STOP_DECLINED : s.unmasked ? STOP_UNMASKED : STOP_BUDGET;
    return s.elapsed;
}

void cortex_charge(Cortex *cpu, uint32_t address, uint32_t cycles) {
    uint32_t op;
    Cost nowhere = {0, 0}, *cost = fetch(cpu, address, &op);
    charge(cpu, cost ? cost : &nowhere, cycles);
}

uint32_t cortex_profile_address(uint32_t index) {
    uint32_t place = index * HALFWORD;
    if (place < ROM_SIZE)
        return place;
    place -= ROM_SIZE;
    return place < FLASH_SIZE ? FLASH_START + place : RAM_START + (place - FLASH_SIZE);
}

void cortex_flush_cache(Cortex *cpu) {
    memset(cpu->cache, 0, sizeof cpu->cache);
}

void cortex_reset(Cortex *cpu) {
    cortex_flush_cache(cpu);
    cpu->divider = (Divider){.divisor = 1};
    cpu->spinlocks = 0;
}
