using System.Runtime.InteropServices;
using System.Text;
using RamDisk;
using Uzvol.Spl.Loops;
using Uzvol.Ublk;

if (args is not [string path])
{
    Console.Error.WriteLine("usage: ramdisk FILE    (make one with 'fallocate -l 256M /dev/shm/disk')");
    return 2;
}

using var stop = new ManualResetEventSlim();
using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
try
{
    // The file's lock keeps out a second server, so any device with its tag is an orphan.
    using var file = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None);
    var options = new UblkDeviceOptions
    {
        SizeBytes = file.Length,
        DiscardBytesMax = 1 << 20,
        HasVolatileCache = false,
        IsRecoverable = true,
        OwnerTag = TagFor(file.Name),
    };
    using var target = new MemoryTarget(file);
    using var loops = new EventLoopGroup();
    using var control = UblkControl.Open(loops);
    using UblkDevice device = TakeOver(control, options, target) ?? control.Create(options, target);
    Console.WriteLine(device.Path);

    stop.Wait();
    if (!device.TryDelete())
    {
        device.Detach();
        Console.Error.WriteLine($"ramdisk: {device.Path} is in use, and waits for the next server");
    }
    return 0;
}
catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
{
    Console.Error.WriteLine($"ramdisk: {failure.Message}");
    return 1;
}

void Stop(PosixSignalContext context)
{
    context.Cancel = true;
    stop.Set();
}

static UblkDevice? TakeOver(UblkControl control, UblkDeviceOptions options, IUblkTarget target)
{
    if (control.List().FirstOrDefault(device => device.OwnerTag == options.OwnerTag) is not { } orphan)
        return null;
    try
    {
        return control.Recover(orphan, options, target);
    }
    catch (UblkException failure) when (failure.Problem == UblkProblem.NotRecoverable)
    {
        Console.Error.WriteLine($"ramdisk: {failure.Message}");
        control.Remove(orphan);
        return null;
    }
}

// FNV-1a, because string.GetHashCode differs from one process to the next.
static ulong TagFor(string path) =>
    Encoding.UTF8.GetBytes(path).Aggregate(0xCBF29CE484222325, (hash, next) => (hash ^ next) * 0x100000001B3);
