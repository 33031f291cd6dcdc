namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A test that would disturb a real host, or that needs to be the machine's only user of ublk.</summary>
public abstract class GuestTest(MachinePool machines) : KernelTest(machines, machines.Guest)
{
    private protected string[] UblkNodes() => Machine.Lines("shopt -s nullglob; printf '%s\\n' /dev/ublk[bc]*");
}
