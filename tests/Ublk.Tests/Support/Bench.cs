using System.Globalization;
using Uzvol.Spl.Loops;

namespace Uzvol.Ublk.Tests.Support;

/// <summary>What a test on the kernel starts with. It touches only devices that carry its own tag.</summary>
internal sealed class Bench : IDisposable
{
    public const int MiB = 1 << 20;

    private readonly Stack<Action> _undo = [];
    private readonly string[] _earlierKernelLog = KernelLog();
    private Scratch? _scratch;

    public Bench(string? tag = null)
    {
        Loops = new EventLoopGroup(Log, count: 2);
        Control = UblkControl.Open(Loops);
        Options = new UblkDeviceOptions
        {
            SizeBytes = 16 * MiB,
            DiscardBytesMax = MiB,
            ScansPartitions = false,
            OwnerTag = tag is null ? (ulong)Random.Shared.NextInt64() : ulong.Parse(tag, CultureInfo.InvariantCulture),
        };
    }

    public RecordingLog Log { get; } = new();

    public Scratch Scratch => _scratch ??= Keep(new Scratch());

    public EventLoopGroup Loops { get; }

    public UblkControl Control { get; }

    public UblkDeviceOptions Options { get; }

    /// <summary>For the bench of a child process.</summary>
    public string Tag => Options.OwnerTag.ToString(CultureInfo.InvariantCulture);

    /// <summary>
    /// All I/O is left to other processes: one that waits on a device of its own cannot be killed.
    /// </summary>
    public static Child Begin(string script) =>
        new("bash", "-c", $"set -eo pipefail; exec 2>&1; PATH=$PATH:/usr/sbin:/sbin; {script}");

    public static string Run(string script) => Finish(Begin(script), shouldSucceed: true);

    public static string RunFailing(string script) => Finish(Begin(script), shouldSucceed: false);

    public static string Finish(Child shell, bool shouldSucceed)
    {
        using (shell)
        {
            string output = shell.Process.StandardOutput.ReadToEnd().TrimEnd();
            int status = shell.WaitForExit();
            Assert.True(status == 0 == shouldSucceed, $"status {status}: {output}");
            return output;
        }
    }

    public static string Sysfs(UblkDevice device, string name) =>
        File.ReadAllText($"/sys/block/ublkb{device.Id}/{name}").Trim();

    public UblkDevice Create(IUblkTarget target, UblkDeviceOptions? options = null) =>
        Keep(Control.Create(options ?? Options, target));

    public void Undo(Action step) => _undo.Push(step);

    public T Keep<T>(T thing)
        where T : IDisposable
    {
        Undo(thing.Dispose);
        return thing;
    }

    /// <summary>Returns the mount point. The test may unmount it.</summary>
    public string Mount(string device)
    {
        string folder = Directory.CreateDirectory($"{Scratch.Folder}/mount").FullName;
        Run($"mount {device} {folder}");
        Undo(() => Run($"! mountpoint -q {folder} || umount {folder}"));
        return folder;
    }

    public UblkDeviceInfo[] Devices() => [.. Control.List().Where(device => device.OwnerTag == Options.OwnerTag)];

    public string[] KernelComplaints() =>
    [
        .. KernelLog().Except(_earlierKernelLog)
            .Where(line => line.Contains("WARNING:") || line.Contains("BUG:") || line.Contains("blocked for more")),
    ];

    public void Dispose()
    {
        while (_undo.TryPop(out Action? step))
            step();
        foreach (UblkDeviceInfo orphan in Devices())
            Control.Remove(orphan);
        Control.Dispose();
        Loops.Dispose();
    }

    private static string[] KernelLog() => Run("dmesg").Split('\n');
}
