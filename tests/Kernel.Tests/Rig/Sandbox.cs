using System.Text.RegularExpressions;

namespace Uzvol.Kernel.Tests.Rig;

/// <summary>
/// All that one test has made on a machine. Disposing undoes it in reverse order, and fails the test if that does not
/// work or if the kernel has complained.
/// </summary>
internal sealed partial class Sandbox : IDisposable
{
    private readonly MachinePool _machines;
    private readonly string[] _earlierKernelLog;
    private readonly Stack<Action> _undoSteps = [];
    private readonly string _id = $"uzvol-{Guid.NewGuid().ToString("N")[..8]}";
    private int _names;

    public Sandbox(MachinePool machines, Machine machine)
    {
        _machines = machines;
        Machine = machine;
        _earlierKernelLog = machine.KernelLog();
        Folder = $"{machine.ScratchFolder}/{_id}";
        RunFolder = $"/run/{_id}";
        Undo($"rm -rf --one-file-system {Folder} {RunFolder}");
        machine.Run($"mkdir {Folder} {RunFolder}");
    }

    public Machine Machine { get; }

    public string Folder { get; }

    /// <summary>In memory, as a server's run directory is.</summary>
    public string RunFolder { get; }

    /// <summary>A name that nothing else on the machine has.</summary>
    public string NewName(string kind) => $"{_id}-{kind}{++_names}";

    public string NewPath(string kind) => $"{Folder}/{NewName(kind)}";

    public void Undo(Action step) => _undoSteps.Push(step);

    public void Undo(string script) => Undo(() => Machine.Run(script));

    public string CreateDiskFile(long bytes = GiB)
    {
        string path = NewPath("disk");
        Machine.Run($"truncate -s {bytes} {path}");
        return path;
    }

    public string CreateLoopDisk(string options = "", long bytes = GiB) =>
        AttachLoopDisk(CreateDiskFile(bytes), options);

    public string AttachLoopDisk(string file, string options = "")
    {
        string device =
            Machine.Run($"[[ -e /dev/loop-control ]] || modprobe loop; losetup --find --show {options} {file}");
        Undo($"losetup -d {device}");
        return device;
    }

    /// <summary>Returns the mount point. The test may unmount it.</summary>
    public string Mount(string device, string options = "")
    {
        string folder = NewPath("mount");
        Machine.Run($"mkdir {folder} && mount {options} {device} {folder}");
        Undo($"! mountpoint -q {folder} || umount {folder}");
        return folder;
    }

    /// <summary>What the kernel has logged during this test.</summary>
    public string[] KernelLog() => [.. Machine.KernelLog().Where(line => !_earlierKernelLog.Contains(line))];

    public void Dispose()
    {
        var faults = new List<string>();
        while (_undoSteps.TryPop(out var step))
        {
            try
            {
                step();
            }
            catch (MachineException failure)
            {
                faults.Add(failure.Message);
            }
        }

        string[] kernelLog = KernelLog();
        TestContext.Current.TestOutputHelper?.WriteLine($"--- kernel log\n{string.Join('\n', kernelLog)}");
        faults.AddRange(kernelLog.Where(line => KernelComplaint().IsMatch(line)));
        if (faults.Count == 0)
            return;
        _machines.Retire(Machine);
        throw new MachineException(string.Join('\n', faults));
    }

    [GeneratedRegex("WARNING:|BUG[: ]|Oops|Kernel panic|blocked for more than|Out of memory|segfault|traps:")]
    private static partial Regex KernelComplaint();
}
