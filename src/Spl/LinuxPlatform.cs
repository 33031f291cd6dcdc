using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Rings;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl;

/// <summary>The real machine.</summary>
internal sealed class LinuxPlatform : IPlatform, IDisposable
{
    private const int SyncThreads = 2;

    private readonly FixedTaskQueue _syncQueue;

    /// <param name="runDirectory">Holds the shared memory. It must exist by the time any is mapped.</param>
    /// <param name="log">Stays the caller's to dispose, after this.</param>
    /// <exception cref="IoUringUnavailableException">The kernel lacks or forbids io_uring.</exception>
    public LinuxPlatform(string runDirectory, ILog log)
    {
        Log = log;
        HostId = ReadHostId("/etc/hostid");
        SharedMemory = new SharedMemoryFiles(runDirectory);
        LoopGroup = new EventLoopGroup(log);
        _syncQueue = new FixedTaskQueue("sync", SyncThreads, log);
    }

    public EventLoopGroup LoopGroup { get; }

    public IReadOnlyList<IEventLoop> Loops => LoopGroup.Loops;

    public ITaskQueue SyncQueue => _syncQueue;

    public IMemory Memory { get; } = new PlainMemory();

    public ISharedMemory SharedMemory { get; }

    public TimeProvider Time => TimeProvider.System;

    public ILog Log { get; }

    public uint HostId { get; }

    /// <summary>The file's first four bytes in the machine's order, as gethostid(3) reads them, or else 0.</summary>
    public static uint ReadHostId(string path)
    {
        try
        {
            using var reader = new BinaryReader(File.OpenRead(path));
            return reader.ReadUInt32();
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return 0;
        }
    }

    // RandomNumberGenerator would make the binary need OpenSSL.
    public ulong NextRandom() => Syscalls.GetRandom();

    // Background work waits for I/O on the loops, so it ends first.
    public void Dispose()
    {
        _syncQueue.Dispose();
        LoopGroup.Dispose();
    }
}
