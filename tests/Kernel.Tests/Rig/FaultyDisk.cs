namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A device-mapper disk that can stall, fail, or drop writes while reporting success.</summary>
internal sealed class FaultyDisk
{
    private readonly Machine _machine;
    private readonly string _name;
    private readonly string _below;

    public FaultyDisk(Sandbox sandbox)
    {
        _machine = sandbox.Machine;
        _name = sandbox.NewName("faulty");
        _below = sandbox.CreateLoopDisk();
        _machine.Run($"modprobe dm-flakey; dmsetup create {_name} --table {Table("linear")}");
        sandbox.Undo($"dmsetup remove --retry {_name}");
    }

    public string Path => $"/dev/mapper/{_name}";

    /// <summary>Holds every request, without failing any, until the disk is resumed.</summary>
    public void Stall() => _machine.Run($"dmsetup suspend --nolockfs --noflush {_name}");

    public void Resume() => _machine.Run($"dmsetup resume {_name}");

    /// <summary>From now on the disk keeps what it has, as it would after a power cut.</summary>
    public void DropWrites() => Switch(Table("flakey", "0 3600 1 drop_writes"));

    public void FailWrites() => Switch(Table("flakey", "0 3600 1 error_writes"));

    public void FailEverything() => Switch(Table("flakey", "0 3600"));

    public void Heal() => Switch(Table("linear"));

    private string Table(string target, string options = "") =>
        $"\"0 $(blockdev --getsz {_below}) {target} {_below} 0 {options}\"";

    private void Switch(string table) =>
        _machine.Run($"dmsetup load {_name} --table {table}; dmsetup resume --nolockfs --noflush {_name}");
}
