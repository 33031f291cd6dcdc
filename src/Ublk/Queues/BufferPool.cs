// Buffers are mappings whose sizes are powers of two, kept in one last-in, first-out list for each size, so the next
// request gets the one that is warmest in the CPU's cache. An idle buffer's first word points to the next.
using System.Numerics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Queues;

/// <summary>The data buffers of one loop, shared by all of its queues. Only that loop takes and returns them.</summary>
internal sealed unsafe class BufferPool(EventLoop loop) : WorkItem, IDisposable
{
    /// <summary>The pool grows only when at most this much lies idle in other sizes.</summary>
    public const int IdleBytesMax = 8 << 20;

    private static readonly TimeSpan TrimInterval = TimeSpan.FromSeconds(2);

    private readonly int _pageBytes = Environment.SystemPageSize;
    private readonly IdleList[] _idle = new IdleList[UBLK_IO_BUF_BITS + 1];
    private long _idleBytes;
    private long _mappedBytes;
    private bool _isTrimScheduled;

    public EventLoop Loop => loop;

    /// <summary>From any thread.</summary>
    public long MappedBytes => Volatile.Read(ref _mappedBytes);

    /// <summary>The memory that a buffer of this length takes.</summary>
    public int CostBytes(int length) => 1 << ShiftFor(length);

    /// <returns>Page-aligned, with undefined contents. Empty if the system has no memory.</returns>
    public NativeBuffer Take(int length)
    {
        int shift = ShiftFor(length);
        nint address = _idle[shift].Count > 0 ? Pop(shift) : Grow(shift);
        return address == 0 ? default : new NativeBuffer(address, length);
    }

    public void Return(NativeBuffer buffer)
    {
        int shift = ShiftFor(buffer.Length);
        ref IdleList list = ref _idle[shift];
        *(nint*)buffer.Address = list.First;
        list.First = buffer.Address;
        list.Count++;
        _idleBytes += 1 << shift;
        if (!_isTrimScheduled)
            ScheduleTrim();
    }

    /// <summary>Gives back the buffers that lay idle for all of the last interval.</summary>
    public override void Run()
    {
        _isTrimScheduled = false;
        for (int shift = 0; shift < _idle.Length; shift++)
        {
            for (int left = _idle[shift].LowestCount; left > 0; left--)
                ReleaseOne(shift);
            _idle[shift].LowestCount = _idle[shift].Count;
        }
        if (_idleBytes > 0)
            ScheduleTrim();
    }

    /// <summary>From another thread. A buffer that is returned later goes at the next trim.</summary>
    public void Dispose()
    {
        try
        {
            loop.Invoke(() => ShrinkTo(0));
        }
        catch (ObjectDisposedException)
        {
            // The loop has ended, so nothing else is using the lists.
            ShrinkTo(0);
        }
    }

    private int ShiftFor(int length) => BitOperations.Log2((uint)Math.Max(length, _pageBytes) - 1) + 1;

    private nint Pop(int shift)
    {
        ref IdleList list = ref _idle[shift];
        nint address = list.First;
        list.First = *(nint*)address;
        list.LowestCount = Math.Min(list.LowestCount, --list.Count);
        _idleBytes -= 1 << shift;
        return address;
    }

    private nint Grow(int shift)
    {
        ShrinkTo(IdleBytesMax);
        NativeBuffer mapping = Posix.TryMap(1 << shift, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        Volatile.Write(ref _mappedBytes, _mappedBytes + mapping.Length);
        return mapping.Address;
    }

    private void ShrinkTo(long idleBytes)
    {
        for (int shift = _idle.Length - 1; _idleBytes > idleBytes; shift--)
        {
            while (_idle[shift].Count > 0 && _idleBytes > idleBytes)
                ReleaseOne(shift);
        }
    }

    private void ReleaseOne(int shift)
    {
        Posix.Unmap(new NativeBuffer(Pop(shift), 1 << shift));
        Volatile.Write(ref _mappedBytes, _mappedBytes - (1 << shift));
    }

    private void ScheduleTrim()
    {
        _isTrimScheduled = true;
        loop.Schedule(this, TrimInterval);
    }

    private struct IdleList
    {
        public nint First;
        public int Count;

        /// <summary>Since the last trim.</summary>
        public int LowestCount;
    }
}
