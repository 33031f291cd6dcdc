namespace Uzvol.Kernel.Tests;

/// <summary>The other tests prove nothing unless the rig notices what goes wrong.</summary>
public sealed class RigTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void FailureAnywhereInAScriptIsReported()
    {
        var result = Machine.Try("printf 'o\\0ut\\n'; echo error >&2; (exit 3) | cat; echo unreached");

        Assert.Equal(new CommandResult(3, "out", "error"), result);
    }

    [Fact]
    public void GuestThatCannotBootIsAFailureNotASkip()
    {
        var failure = Assert.Throws<MachineException>(() => new Guest(memoryMiB: 256, processor: "Imaginary"));

        Assert.Contains("ublk cannot be tested", failure.Message);
        Assert.Contains("Imaginary", failure.Message);
    }

    [Fact]
    public void CrashedGuestFailsTheTestWithItsKernelLog()
    {
        using var guest = new Guest(memoryMiB: 256);
        var sandbox = new Sandbox(MachinePool, guest);

        var crash = Assert.Throws<MachineException>(() => guest.Run("echo c >/proc/sysrq-trigger"));

        Assert.Contains("the machine stopped", crash.Message);
        Assert.Contains("Kernel panic", Assert.Throws<MachineException>(sandbox.Dispose).Message);
    }

    [Fact]
    public void FaultyDiskDropsWritesOnlyWhileTold()
    {
        var disk = new FaultyDisk(Sandbox);
        void Write(string text) => Machine.Run($"echo {text} | dd of={disk.Path} conv=sync oflag=direct status=none");

        Write("kept");
        disk.DropWrites();
        Write("lost");
        disk.Heal();

        Assert.Equal("kept", Machine.Run($"dd if={disk.Path} count=1 iflag=direct status=none | tr -d '\\0'"));
    }
}
