using System.Runtime.InteropServices;
using Uzvol.Spl.Memory;
using static Tmds.Linux.LibC;

namespace Uzvol.Simulator.Hardware;

/// <summary>A process's native memory. It poisons what is not in use, and knows what has leaked.</summary>
internal sealed unsafe class SimulatedMemory : IMemory, IMemoryWatch, IDisposable
{
    public const long HostBytes = 1 << 30;

    private const byte Poison = 0xDB;
    private const int PoisonedBytesMax = 128 * 1024;
    private const int QuarantinedBytesMax = 64 << 20;

    // A stream seldom touches much of its table, and the C library would clear all of it.
    private const int MappedBytesMin = 8 << 20;

    private readonly Dictionary<nint, (string Owner, int Bytes)> _live = [];
    private readonly List<nint> _aligned = [];
    private readonly HashSet<NativeBuffer> _tables = [];
    private readonly Queue<NativeBuffer> _quarantine = [];
    private long _quarantinedBytes;

    public event Action<MemoryOutlook>? Looked;

    public MemoryOutlook Outlook { get; private set; } = new(HostBytes, SpareBytes: HostBytes);

    /// <summary>The owners of what has not been freed.</summary>
    public IEnumerable<string> Owners => _live.Values.Select(block => block.Owner).Distinct();

    public IReadOnlyList<SimulatedDisk> Disks { get; init; } = [];

    /// <summary>Makes caches throw, as a bug might.</summary>
    public bool IsExhausted { get; set; }

    public long LiveBytes => _live.Values.Sum(block => (long)block.Bytes);

    /// <summary>Does what the server's reaper does each second.</summary>
    public void Look(long spareBytes = HostBytes, bool isStalling = false) =>
        Looked?.Invoke(Outlook = new(HostBytes, spareBytes, isStalling));

    public IBufferCache CreateCache(string name, int objectBytes) => new Cache(this, name, objectBytes);

    public NativeBuffer AllocateTable(int bytes, bool isForTransfers = false)
    {
        void* address = bytes < MappedBytesMin
            ? NativeMemory.AllocZeroed((nuint)bytes)
            : mmap(null, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if ((nint)address == -1)
            throw new InsufficientMemoryException();
        _tables.Add(new((nint)address, bytes));
        return Track("a table", new((nint)address, bytes));
    }

    /// <summary>It stays poisoned for a good while before the host has it back.</summary>
    public void FreeTable(NativeBuffer table)
    {
        Verdict.Require(!Disks.Any(disk => disk.IsUsing(table)), "no table is freed while a disk is using it");
        Untrack(table);
        _quarantine.Enqueue(table);
        for (_quarantinedBytes += table.Length; _quarantinedBytes > QuarantinedBytesMax;)
        {
            NativeBuffer oldest = _quarantine.Dequeue();
            _quarantinedBytes -= oldest.Length;
            _tables.Remove(oldest);
            Release(oldest);
        }
    }

    public void Dispose()
    {
        _aligned.ForEach(address => NativeMemory.AlignedFree((void*)address));
        foreach (NativeBuffer table in _tables)
            Release(table);
        _quarantine.Clear();
        _quarantinedBytes = 0;
        _aligned.Clear();
        _tables.Clear();
        _live.Clear();
    }

    private static void Release(NativeBuffer table)
    {
        if (table.Length < MappedBytesMin)
            NativeMemory.Free((void*)table.Address);
        else
            Verdict.Require(munmap((void*)table.Address, table.Length) == 0, "a table is freed whole");
    }

    private NativeBuffer Track(string owner, NativeBuffer buffer)
    {
        _live.Add(buffer.Address, (owner, buffer.Length));
        return buffer;
    }

    private void Untrack(NativeBuffer buffer)
    {
        Verdict.Require(_live.Remove(buffer.Address), "memory is freed once");
        buffer.Span[..Math.Min(buffer.Length, PoisonedBytesMax)].Fill(Poison);
    }

    private sealed class Cache(SimulatedMemory memory, string name, int objectBytes) : IBufferCache
    {
        private readonly Stack<NativeBuffer> _free = new();

        public int ObjectBytes => objectBytes;

        public NativeBuffer Allocate()
        {
            if (memory.IsExhausted)
                throw new InsufficientMemoryException();
            if (_free.TryPop(out NativeBuffer buffer))
            {
                Verdict.Require(!buffer.Span.ContainsAnyExcept(Poison), "freed memory is not written");
                return memory.Track(name, buffer);
            }
            memory._aligned.Add((nint)NativeMemory.AlignedAlloc((nuint)objectBytes, 4096));
            buffer = new(memory._aligned[^1], objectBytes);
            buffer.Span.Fill(Poison);
            return memory.Track(name, buffer);
        }

        public void Free(NativeBuffer buffer)
        {
            memory.Untrack(buffer);
            _free.Push(buffer);
        }

        public void Dispose() => _free.Clear();
    }
}

/// <summary>Memory that outlives a process, until the power goes.</summary>
internal sealed class SimulatedSharedMemory(Random random) : ISharedMemory, IDisposable
{
    private readonly Dictionary<string, NativeBuffer> _regions = [];
    private readonly SimulatedMemory _memory = new();

    public Guid BootId { get; private set; } = new(random.Next(), 0, 0, new byte[8]);

    public IEnumerable<NativeBuffer> Regions => _regions.Values;

    public NativeBuffer Map(string name, int bytes)
    {
        if (_regions.GetValueOrDefault(name).Length != bytes)
        {
            _regions[name] = _memory.CreateCache(name, bytes).Allocate();
            _regions[name].Span.Clear();
        }
        return _regions[name];
    }

    public void Unmap(NativeBuffer region)
    {
    }

    public void Delete(string name) => _regions.Remove(name);

    /// <summary>While no process runs. A run directory that is on a disk may keep its files through a reboot.</summary>
    public void Reboot(bool keepsFiles)
    {
        BootId = new(random.Next(), 0, 0, new byte[8]);
        if (!keepsFiles)
            Dispose();
    }

    /// <summary>While no process runs: deletes every region.</summary>
    public void Dispose()
    {
        _regions.Clear();
        _memory.Dispose();
    }
}
