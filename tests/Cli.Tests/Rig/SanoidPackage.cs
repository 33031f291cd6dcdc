using System.Diagnostics;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>The distribution's sanoid and syncoid, as <c>scripts/setup</c> unpacks them. Run them by Links.</summary>
internal static class SanoidPackage
{
    private static readonly Lazy<string> Folder = new(Unpack);

    public static string Sanoid => Program("sanoid");

    public static string Syncoid => Program("syncoid");

    /// <summary>As a word of shell.</summary>
    private static string Program(string name) => $"'{Folder.Value.Replace("'", @"'\''")}/usr/sbin/{name}'";

    private static string Unpack()
    {
        var start = new ProcessStartInfo(Checkout.File("scripts/setup"), "sanoid")
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using var setup = Process.Start(start)!;
        var errors = setup.StandardError.ReadToEndAsync();
        var folder = setup.StandardOutput.ReadToEnd().TrimEnd('\n');
        setup.WaitForExit();
        Assert.True(setup.ExitCode == 0, errors.Result);
        return folder;
    }
}
