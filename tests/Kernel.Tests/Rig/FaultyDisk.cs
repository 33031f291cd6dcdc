namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A device-mapper disk that can stall, or drop writes while reporting success.</summary>
internal sealed class FaultyDisk
{
    private readonly Machine machine;
    private readonly string name;
    private readonly string below;

    public FaultyDisk(Sandbox sandbox)
    {
        machine = sandbox.Machine;
        name = sandbox.NewName("faulty");
        below = sandbox.CreateLoopDisk();
        machine.Run($"modprobe dm-flakey; dmsetup create {name} --table {Table("linear")}");
        sandbox.Undo($"dmsetup remove --retry {name}");
    }

    public string Path => $"/dev/mapper/{name}";

    /// <summary>Holds every request, without failing any, until the disk is resumed.</summary>
    public void Stall() => machine.Run($"dmsetup suspend --nolockfs --noflush {name}");

    public void Resume() => machine.Run($"dmsetup resume {name}");

    /// <summary>From now on the disk keeps what it has, as it would after a power cut.</summary>
    public void DropWrites() => Switch(Table("flakey", "0 3600 1 drop_writes"));

    public void AcceptWrites() => Switch(Table("linear"));

    private string Table(string target, string options = "") =>
        $"\"0 $(blockdev --getsz {below}) {target} {below} 0 {options}\"";

    private void Switch(string table) =>
        machine.Run($"dmsetup load {name} --table {table}; dmsetup resume --nolockfs --noflush {name}");
}
